//go:build unix

package e2e

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
)

// runLogged starts a lone node, and returns once its log has named its API.
func runLogged(t *testing.T) (process *exec.Cmd, log io.ReadCloser, daemon *client.Client) {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	port := strconv.Itoa(socket.LocalAddr().(*net.UDPAddr).Port)
	must(t, socket.Close())
	process = exec.CommandContext(patientContext(t), binary, "run", "--port", port, "--api", "127.0.0.1:0")
	process.Dir = t.TempDir()
	log, err = process.StderrPipe()
	must(t, err)
	must(t, process.Start())
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if _, api, found := strings.Cut(lines.Text(), " api="); found {
			daemon, err = client.New(api)
			must(t, err)
			t.Cleanup(daemon.Close)
			return process, log, daemon
		}
	}
	t.Fatal("the node did not start")
	return nil, nil, nil
}

func TestANodeOutlivesTheReaderOfItsLog(t *testing.T) {
	t.Parallel()
	process, log, daemon := runLogged(t)
	must(t, log.Close())
	_, err := daemon.Leave(t.Context()) // which it logs
	must(t, errors.Join(err, process.Wait()))
}

// The runtime takes a SIGSEGV as it does a panic or a lack of memory.
func TestACrashDoesNotExitAsBadConfigurationDoes(t *testing.T) {
	t.Parallel()
	process, log, _ := runLogged(t)
	must(t, process.Process.Signal(syscall.SIGSEGV))
	_, _ = io.Copy(io.Discard, log)
	if err := process.Wait(); err == nil || process.ProcessState.ExitCode() == 2 {
		t.Errorf("it ended with %v", err)
	}
}
