package e2e

import (
	"net"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// listenForNotices plays the service manager's end of sd_notify(3).
func listenForNotices(t *testing.T, path string) *net.UnixConn {
	t.Helper()
	socket, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
	must(t, err)
	t.Cleanup(func() { socket.Close() })
	return socket
}

func TestAPeerIsReadyBeforeItsSeedAndTellsEachChange(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "s")
	socket := listenForNotices(t, path)
	must(t, socket.SetReadDeadline(time.Now().Add(waitLimit)))
	expect := func(want string) {
		t.Helper()
		for buffer := make([]byte, 4096); ; {
			size, err := socket.Read(buffer)
			must(t, err)
			if got := string(buffer[:size]); strings.HasPrefix(got, want) {
				return
			} else if !strings.HasPrefix(got, "STATUS=") {
				t.Fatalf("got the notice %q, want %q", got, want)
			}
		}
	}

	ctx, f := patientContext(t), newFleet(t)
	seed := add(t, f, fleet.Spec{Config: quick})
	peer := add(t, f, fleet.Spec{
		Seeds: fleet.Group{seed}, Prefix: []string{"env", "NOTIFY_SOCKET=" + path},
		Config: append([]string{`store.handover = "10m"`}, quick...),
	})
	must(t, f.Start(ctx, peer))
	expect("READY=1")
	expect("STATUS=joining: no answer from " + seed.Addr().String())
	must(t, f.Start(ctx, seed))
	expect("STATUS=member")

	must(t, f.Signal(peer.ID(), syscall.SIGHUP))
	expect("RELOADING=1")
	expect("READY=1")

	must(t, f.Signal(peer.ID(), syscall.SIGTERM))
	expect("STOPPING=1\nSTATUS=leaving\nEXTEND_TIMEOUT_USEC=618000000")
	expectExit(ctx, t, peer, 0)
}
