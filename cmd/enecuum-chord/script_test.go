package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
)

func TestMain(m *testing.M) {
	// The scripts spend much of their time waiting for nodes, so more may run at once than there are cores.
	// The command line is parsed later, and overrides this.
	if err := flag.Set("test.parallel", "4"); err != nil {
		panic(err)
	}
	testscript.Main(m, map[string]func(){program: main})
}

// TestScripts runs testdata/*.txtar. Each script has free loopback ports in $PORT1, $PORT2, $API1
// and $API2, and a client asks $API1 unless told otherwise.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Setup:               setFreePorts,
		Condition:           condition,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits":      exits,
			"eventually": eventually,
			"until":      until,
			"terminate":  terminate,
			"fakeapi":    fakeAPI,
			"listener":   listener,
			"backend":    backend,
			"expand":     expand,
			"zeros":      zeros,
		},
	})
}

// condition gives the scripts [long], which holds if the long tests were asked for.
func condition(name string) (bool, error) {
	if name != "long" {
		return false, fmt.Errorf("unknown condition %q", name)
	}
	return long.Enabled, nil
}

func setFreePorts(env *testscript.Env) error {
	for _, n := range []string{"1", "2"} {
		socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			return err
		}
		defer socket.Close()
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		defer listener.Close()
		env.Setenv("PORT"+n, strconv.Itoa(socket.LocalAddr().(*net.UDPAddr).Port))
		env.Setenv("API"+n, listener.Addr().String())
	}
	env.Setenv(apiVariable, env.Getenv("API1"))
	env.Setenv(userdir.Variable, filepath.Join(env.WorkDir, ".state"))
	env.Values[listeners{}] = new([]func() error)
	env.Setenv("GORACE", "atexit_sleep_ms=0")
	return nil
}

// exits CODE ARG... runs the program and checks its exit code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	err := ts.Exec(program, args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

// eventually ARG... runs the program until it succeeds.
func eventually(ts *testscript.TestScript, _ bool, args []string) {
	await(ts, func() bool { return ts.Exec(program, args...) == nil })
}

// until PATTERN ARG... runs the program until its stdout matches.
func until(ts *testscript.TestScript, _ bool, args []string) {
	pattern, err := regexp.Compile(args[0])
	ts.Check(err)
	await(ts, func() bool { return ts.Exec(program, args[1:]...) == nil && pattern.MatchString(ts.ReadFile("stdout")) })
}

func await(ts *testscript.TestScript, succeeds func() bool) {
	deadline := time.Now().Add(30 * time.Second)
	poll := time.NewTicker(50 * time.Millisecond)
	defer poll.Stop()
	for !succeeds() {
		if now := <-poll.C; now.After(deadline) {
			ts.Fatalf("never succeeded")
		}
	}
}

// listener ARG... starts `listen ARG...`, and returns once it is subscribed. With no ARG it waits
// for the oldest such command, and takes its output; "! listener" expects that one to fail.
func listener(ts *testscript.TestScript, fails bool, args []string) {
	waits := ts.Value(listeners{}).(*[]func() error)
	if len(args) == 0 {
		wait := (*waits)[0]
		*waits = (*waits)[1:]
		if err := wait(); (err != nil) != fails {
			ts.Fatalf("listen ended with %v", err)
		}
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	ts.Defer(cancel)
	var out bytes.Buffer
	cmd := exec.CommandContext(ctx, program, append([]string{"listen"}, args...)...)
	cmd.Stdout, cmd.Env = &out, []string{}
	pipe, err := cmd.StderrPipe()
	ts.Check(err)
	ts.Check(cmd.Start())
	notes := bufio.NewReader(pipe)
	if line, _ := notes.ReadString('\n'); line != "listening\n" {
		ts.Fatalf("listen began with %q", line)
	}
	*waits = append(*waits, func() error {
		_, _ = io.Copy(ts.Stderr(), notes) // Wait tells of a failure
		err := cmd.Wait()
		fmt.Fprint(ts.Stdout(), out.String())
		return err
	})
}

// listeners is the key of a script's running listeners.
type listeners struct{}

// backend VARIABLE sets the variable to the URL of a service that replies with its key and its request, unless that is "fail".
func backend(ts *testscript.TestScript, _ bool, args []string) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); string(body) == "fail" {
			http.Error(w, "\x1b[2J", http.StatusBadRequest)
		} else {
			fmt.Fprintf(w, "%s %s", r.Header.Get("Call-Key"), body)
		}
	}))
	ts.Defer(server.Close)
	ts.Setenv(args[0], server.URL)
}

// expand FILE puts the script's variables into a file.
func expand(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(os.Expand(ts.ReadFile(args[0]), ts.Getenv)), 0o600))
}

// zeros SIZE FILE makes a file.
func zeros(ts *testscript.TestScript, _ bool, args []string) {
	size, err := strconv.Atoi(args[0])
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), make([]byte, size), 0o600))
}

// terminate sends SIGTERM to every background command.
func terminate(ts *testscript.TestScript, _ bool, _ []string) {
	for _, cmd := range ts.BackgroundCmds() {
		ts.Check(cmd.Process.Signal(syscall.SIGTERM))
	}
}

// fakeapi STATUS FILE [HEADER VALUE] points clients at a server that gives every request that reply.
func fakeAPI(ts *testscript.TestScript, _ bool, args []string) {
	status, err := strconv.Atoi(args[0])
	ts.Check(err)
	body := ts.ReadFile(args[1])
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if len(args) > 2 {
			w.Header().Set(args[2], args[3])
		}
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}))
	ts.Defer(server.Close)
	ts.Setenv(apiVariable, server.URL)
}
