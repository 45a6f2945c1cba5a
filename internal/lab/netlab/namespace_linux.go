package netlab

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// Namespace is one network stack. It lasts until its test ends.
type Namespace struct {
	t    testing.TB
	file *os.File
}

func newNamespace(t testing.TB) (*Namespace, error) {
	ns := &Namespace{t: t}
	err := excursion(func() (err error) {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return fmt.Errorf("cannot make a network namespace: %w", err)
		}
		ns.file, err = os.Open(threadNamespace)
		return err
	})
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { ns.file.Close() })
	return ns, nil
}

// excursion runs do on a thread that it may move to another namespace.
func excursion(do func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		home, err := os.Open(threadNamespace)
		if err == nil {
			err = do()
			// A thread that cannot return stays locked, and so ends with the goroutine.
			if enter(home) == nil {
				runtime.UnlockOSThread()
			}
			home.Close()
		}
		done <- err
	}()
	return <-done
}

func enter(namespace *os.File) error { return unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET) }

// path is how other processes name the namespace.
func (ns *Namespace) path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), ns.file.Fd()) }

// Prefix returns the words that make a command line run inside the namespace.
func (ns *Namespace) Prefix() []string { return []string{"nsenter", "--net=" + ns.path(), "--"} }

// Dial connects from inside the namespace. It takes an IP:PORT only, since a
// name would be resolved on other threads, which are outside.
func (ns *Namespace) Dial(ctx context.Context, network, addr string) (conn net.Conn, err error) {
	if _, err := netip.ParseAddrPort(addr); err != nil {
		return nil, err
	}
	err = excursion(func() (err error) {
		err = enter(ns.file)
		if err == nil {
			conn, err = new(net.Dialer).DialContext(ctx, network, addr)
		}
		return err
	})
	return conn, err
}

// IP runs commands of ip(8), such as "link set eth0 mtu 1280", or fails the test.
func (ns *Namespace) IP(commands ...string) {
	ns.t.Helper()
	ns.feed(commands, "ip", "-batch", "-")
}

// Nft runs commands of nft(8) as one transaction, or fails the test.
func (ns *Namespace) Nft(commands ...string) {
	ns.t.Helper()
	ns.feed(commands, "nft", "-f", "-")
}

// Sysctl sets one of the namespace's own variables, such as "ipv4/ip_forward", or fails the test.
func (ns *Namespace) Sysctl(name, value string) {
	ns.t.Helper()
	err := excursion(func() error {
		if err := enter(ns.file); err != nil {
			return err
		}
		return os.WriteFile("/proc/sys/net/"+name, []byte(value), 0)
	})
	if err != nil {
		ns.t.Fatal(err)
	}
}

func (ns *Namespace) feed(lines []string, program ...string) {
	ns.t.Helper()
	argv, script := append(ns.Prefix(), program...), strings.Join(lines, "\n")+"\n"
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Stdin = strings.NewReader(script)
	if out, err := cmd.CombinedOutput(); err != nil {
		ns.t.Fatalf("%s: %v\n%s\ngiven:\n%s", program[0], err, out, script)
	}
}
