package e2e

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
)

// host is a machine with its own network, processes, /etc, /usr, /run and /var/lib. Its dpkg, scp
// and systemctl are the stand-ins in testdata/host.
type host struct {
	*netlab.Host
	t      *testing.T
	home   string
	env    []string
	enter  []string // the words that make a command line run on the host
	client *client.Client
}

// bootHost starts a host that ends with the test. Hosts that use scp have their homes side by side.
func bootHost(t *testing.T, network *netlab.Host, home string) *host {
	t.Helper()
	checkout, err := filepath.Abs("../../..")
	must(t, err)
	standIns := filepath.Join(checkout, "internal/lab/e2e/testdata/host")
	h := &host{Host: network, t: t, home: home, env: []string{
		"PATH=" + standIns + ":/usr/sbin:/usr/bin:/sbin:/bin", "HOME=" + home, "BINARY=" + binary, "CHECKOUT=" + checkout,
		raceOptions(),
	}}
	must(t, os.Mkdir(home, 0o755))
	h.recordNotices()

	argv := append(h.Prefix(), "unshare", "--mount", "--pid", "--fork", "--mount-proc", filepath.Join(standIns, "boot"))
	boot := exec.Command(argv[0], argv[1:]...)
	boot.Env, boot.Stderr = h.env, os.Stderr
	power, err := boot.StdinPipe()
	must(t, err)
	console, err := boot.StdoutPipe()
	must(t, err)
	must(t, boot.Start())
	t.Cleanup(func() {
		power.Close()
		if err := boot.Wait(); err != nil || t.Failed() {
			t.Errorf("%s ended with %v, and logged:\n%s", filepath.Base(home), err, h.journal())
		}
	})
	_, err = bufio.NewReader(console).ReadString('\n')
	must(t, err)

	namespaces := fmt.Sprintf("/proc/%d/ns/", boot.Process.Pid)
	h.enter = []string{"nsenter", "--net=" + namespaces + "net", "--mount=" + namespaces + "mnt", "--pid=" + namespaces + "pid_for_children", "--"}
	h.client, err = client.New(config.Default().API, client.WithDialer(h.Dial))
	must(t, err)
	t.Cleanup(h.client.Close)
	return h
}

// recordNotices copies the service's notices to the file in which systemctl looks for them.
func (h *host) recordNotices() {
	path := filepath.Join(h.home, "notify")
	socket := listenForNotices(h.t, path)
	must(h.t, os.Chmod(path, 0o666))
	file, err := os.OpenFile(filepath.Join(h.home, "notices"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	must(h.t, err)
	go func() {
		defer file.Close()
		for buffer := make([]byte, 4096); ; {
			size, err := socket.Read(buffer)
			if err != nil {
				return
			}
			fmt.Fprintf(file, "%s\n", buffer[:size])
		}
	}()
}

// run fails the test unless every command of the script succeeds.
func (h *host) run(ctx context.Context, script string) {
	h.t.Helper()
	argv := slices.Concat(h.enter, []string{"sh", "-ec", script})
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Env, cmd.WaitDelay = h.env, 5*time.Second
	if out, err := cmd.CombinedOutput(); err != nil {
		h.t.Fatalf("on %s: %v\n%s\nprinted:\n%s", filepath.Base(h.home), err, strings.TrimSpace(script), out)
	}
}

// journal is empty if the service has never started.
func (h *host) journal() string {
	text, _ := os.ReadFile(filepath.Join(h.home, "journal"))
	return string(text)
}
