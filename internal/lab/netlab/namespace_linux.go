package netlab

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// threadNamespace is the network namespace of the thread that opens it.
const threadNamespace = "/proc/thread-self/ns/net"

// Namespace is one network stack. It lasts until it is closed and its last process has ended.
type Namespace struct {
	file *os.File
}

// NewNamespace returns a namespace that has only a loopback. It needs root, ip, nft and nsenter.
func NewNamespace() (*Namespace, error) {
	for _, tool := range []string{"ip", "nft", "nsenter"} {
		if _, err := exec.LookPath(tool); err != nil {
			return nil, err
		}
	}
	ns := &Namespace{}
	err := onBorrowedThread(func() (err error) {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("cannot make a network namespace: %w", err)
		}
		ns.file, err = os.Open(threadNamespace)
		return err
	})
	if err != nil {
		return nil, err
	}
	if err := ns.RunIP("link set lo up"); err != nil {
		ns.Close()
		return nil, err
	}
	return ns, nil
}

// Close lets go of the namespace.
func (ns *Namespace) Close() error { return ns.file.Close() }

// Prefix returns the words that make a command line run inside the namespace.
func (ns *Namespace) Prefix() []string { return []string{"nsenter", "--net=" + ns.path(), "--"} }

// path is how other processes name the namespace.
func (ns *Namespace) path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), ns.file.Fd()) }

// Dial connects from inside the namespace. It takes an IP:PORT only, since a
// name would be resolved on other threads, which are outside.
func (ns *Namespace) Dial(ctx context.Context, network, addr string) (conn net.Conn, err error) {
	if _, err := netip.ParseAddrPort(addr); err != nil {
		return nil, err
	}
	err = ns.within(func() (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, network, addr)
		return err
	})
	return conn, err
}

// RunIP runs commands of ip(8), such as "link set eth0 mtu 1280".
func (ns *Namespace) RunIP(commands ...string) error {
	return ns.runScript(commands, "ip", "-batch", "-")
}

// RunNft runs commands of nft(8) as one transaction.
func (ns *Namespace) RunNft(commands ...string) error {
	return ns.runScript(commands, "nft", "-f", "-")
}

// runScript runs a program in the namespace, with the lines as its input.
func (ns *Namespace) runScript(lines []string, argv ...string) error {
	script := strings.Join(lines, "\n") + "\n"
	cmd := ns.command(argv...)
	cmd.Stdin = strings.NewReader(script)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s\ngiven:\n%s", argv[0], err, out, script)
	}
	return nil
}

func (ns *Namespace) command(argv ...string) *exec.Cmd {
	argv = slices.Concat(ns.Prefix(), argv)
	return exec.Command(argv[0], argv[1:]...)
}

// within runs do on a thread that is in the namespace.
func (ns *Namespace) within(do func() error) error {
	return onBorrowedThread(func() error {
		if err := enter(ns.file); err != nil {
			return err
		}
		return do()
	})
}

// onBorrowedThread runs do on a thread that no other goroutine uses meanwhile, so do may move
// it to another namespace. The thread is then moved back.
func onBorrowedThread(do func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		original, err := os.Open(threadNamespace)
		if err == nil {
			err = do()
			// A thread that cannot move back stays locked, and so ends with the goroutine.
			if enter(original) == nil {
				runtime.UnlockOSThread()
			}
			original.Close()
		}
		done <- err
	}()
	return <-done
}

// enter moves the calling thread to a namespace.
func enter(namespace *os.File) error { return unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET) }
