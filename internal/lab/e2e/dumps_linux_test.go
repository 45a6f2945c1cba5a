package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

// allowCores raises the limit on a core's size as far as it goes.
const allowCores = "ulimit -c hard; "

// plainUser is not root, so that wantUndumpable has something to see.
func plainUser() account {
	if os.Geteuid() == 0 {
		return nodeAccount
	}
	return account{uid: os.Geteuid(), gid: os.Getegid()}
}

// wantUndumpable holds whatever the machine does with cores: the kernel gives root the files in
// /proc of a process that it will not dump.
func wantUndumpable(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	info, err := os.Stat(fmt.Sprintf("/proc/%d/mem", cmd.Process.Pid))
	must(t, err)
	if int(info.Sys().(*syscall.Stat_t).Uid) == plainUser().uid {
		t.Fatal("the process can be dumped")
	}
}

func crashWithoutACore(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	wantUndumpable(t, cmd)
	must(t, cmd.Process.Signal(syscall.SIGSEGV))
	_ = cmd.Wait() // its status is judged below
	if status := cmd.ProcessState.Sys().(syscall.WaitStatus); !status.Signaled() || status.CoreDump() {
		t.Errorf("the process ended with %v; want a signal and no core", cmd.ProcessState)
	}
}

// wantNoKey looks for the key's start in each form in which Go's runtime could show it.
func wantNoKey(t *testing.T, what string, text []byte, key config.Key) {
	t.Helper()
	start := key.Bytes()[:8]
	register := slices.Clone(start)
	slices.Reverse(register)
	for _, form := range []string{
		string(start),
		fmt.Sprintf("%x", start),
		fmt.Sprintf("%x", register),
		fmt.Sprintf("{%#x, %#x, %#x, %#x,", start[0], start[1], start[2], start[3]), // an array as an argument
	} {
		if bytes.Contains(text, []byte(form)) {
			t.Errorf("%s holds the key, as %q", what, form)
		}
	}
}

func TestACrashOfTheDaemonShowsNoKey(t *testing.T) {
	long.Only(t)
	m := newSharedMachine(t)
	n := m.startNode(plainUser(), m.command(plainUser(), allowCores+"exec "+runNode))
	crashWithoutACore(t, n.cmd)
	if !strings.Contains(n.log(), "goroutine 1 ") {
		t.Error("there is no traceback")
	}
	wantNoKey(t, "the traceback", []byte(n.log()), n.key)
}

func TestACommandIsUndumpableBeforeItReadsAFile(t *testing.T) {
	long.Only(t)
	m := newSharedMachine(t)
	m.succeeds(plainUser(), "mkfifo -m 600 node.toml", "")
	cmd := m.command(plainUser(), allowCores+"exec enecuum-chord status --config node.toml")
	must(t, cmd.Start())
	// This succeeds once the command has opened the file, which names its secrets.
	var pipe *os.File
	eventually(m.ctx, t, "the command reads its config", func() bool {
		pipe, _ = os.OpenFile(cmd.Dir+"/node.toml", os.O_WRONLY|syscall.O_NONBLOCK, 0)
		return pipe != nil
	})
	defer pipe.Close()
	crashWithoutACore(t, cmd)
}

func TestAnUndumpableDaemonHasItsMetricsAndProfilesWithNoKey(t *testing.T) {
	long.Only(t)
	m := newSharedMachine(t)
	n := m.startNode(plainUser(), m.command(plainUser(), "exec "+runNode))
	wantUndumpable(t, n.cmd)

	metrics := string(n.fetch("/metrics"))
	for _, name := range []string{"cpu_seconds_total", "open_fds", "max_fds", "resident_memory_bytes", "start_time_seconds"} {
		if !strings.Contains(metrics, "\nprocess_"+name+" ") {
			t.Errorf("process_%s is missing", name)
		}
	}
	for _, profile := range []string{"cmdline", "goroutine?debug=2", "heap?debug=1", "trace?seconds=0.1"} {
		wantNoKey(t, profile, n.fetch("/debug/pprof/"+profile), n.key)
	}
	for _, profile := range []string{"goroutine", "heap", "allocs", "profile?seconds=1"} {
		unzipped, err := gzip.NewReader(bytes.NewReader(n.fetch("/debug/pprof/" + profile)))
		must(t, err)
		text, err := io.ReadAll(unzipped)
		must(t, err)
		wantNoKey(t, profile, text, n.key)
	}
}

func (n *usersNode) fetch(path string) []byte {
	t := n.m.t
	t.Helper()
	request, err := http.NewRequestWithContext(n.m.ctx, http.MethodGet, "http://"+n.m.api+path, nil)
	must(t, err)
	reply, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	must(t, err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	must(t, err)
	if reply.StatusCode != http.StatusOK {
		t.Fatalf("%s: %d %s", path, reply.StatusCode, body)
	}
	return body
}
