package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

// taskTimeout bounds the life of a contestant's process.
const taskTimeout = 10 * time.Minute

// measure runs a contestant's task to its end, and returns what it reported.
func measure(program string, task ...string) map[string]meter.Result {
	return run(build(program), task...)
}

func run(program string, task ...string) map[string]meter.Result {
	log.Println("running", program, strings.Join(task, " "))
	ctx, cancel := context.WithTimeout(context.Background(), taskTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, task...)
	cmd.Stderr = os.Stderr
	output, err := cmd.Output()
	results := map[string]meter.Result{}
	for lines := json.NewDecoder(bytes.NewReader(output)); err == nil && lines.More(); {
		err = lines.Decode(&results)
	}
	if err != nil {
		log.Fatalf("%s: %v", program, err)
	}
	return results
}

// A server is a contestant that waits for requests.
type server struct {
	addr netip.AddrPort
	pid  int
	stop func()
}

// serve runs a command that ends in meter.Serve.
func serve(command ...string) server {
	ctx, cancel := context.WithTimeout(context.Background(), taskTimeout)
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stderr = os.Stderr
	stdin := meter.Must(cmd.StdinPipe())
	stdout := meter.Must(cmd.StdoutPipe())
	meter.Check(cmd.Start())
	var addr string
	if _, err := fmt.Fscanln(stdout, &addr); err != nil {
		log.Fatalf("%s gave no address: %v", cmd, err)
	}
	return server{addr: meter.Must(netip.ParseAddrPort(addr)), pid: cmd.Process.Pid, stop: func() {
		defer cancel()
		meter.Check(stdin.Close())
		meter.Check(cmd.Wait())
	}}
}
