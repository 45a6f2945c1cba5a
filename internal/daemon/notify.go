package daemon

import (
	"fmt"
	"log/slog"
	"net"
	"os"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	// noticeTimeout keeps a manager that does not read from holding up the daemon.
	noticeTimeout = time.Second
	// statusPeriod is how often the status line is brought up to date.
	statusPeriod = time.Second
	// stopMargin is for closing the store and the API, once the node has left.
	stopMargin = 15 * time.Second
)

// notifier tells a service manager what the daemon is doing, as sd_notify(3) describes.
// With no manager it does nothing.
type notifier struct {
	socket string // empty if there is no manager
	log    *slog.Logger
	status string // the last one sent
}

func newNotifier(log *slog.Logger) *notifier {
	return &notifier{socket: os.Getenv("NOTIFY_SOCKET"), log: log}
}

// ready says that the daemon has started, or reloaded. It is sent without waiting for a join. A node whose seeds
// are down would otherwise hold up its host's boot and then be killed, though to keep trying is its best course.
func (n *notifier) ready() { n.send("READY=1") }

func (n *notifier) reloading() { n.send("RELOADING=1") }

// stopping says that the node is leaving. It asks for the time that the settings allow that, whatever
// the unit's timeout is.
func (n *notifier) stopping(cfg config.Config) {
	n.send(fmt.Sprintf("STOPPING=1\nSTATUS=%s\nEXTEND_TIMEOUT_USEC=%d", node.Leaving, stopTime(cfg).Microseconds()))
}

// stopTime returns how long the settings allow a leave, and stopMargin more.
func stopTime(cfg config.Config) time.Duration {
	// The node unlinks itself and then hands its keys over. Its application moves its own state meanwhile.
	nodeTime := cfg.Timeouts.Leave + cfg.Store.Handover
	applicationTime := cfg.Timeouts.Handover
	return max(nodeTime, applicationTime) + stopMargin
}

// statusDue yields whenever report should be called, which with no manager is never.
func (n *notifier) statusDue() <-chan time.Time {
	if n.socket == "" {
		return nil
	}
	return time.Tick(statusPeriod)
}

// report keeps the line that "systemctl status" shows up to date.
func (n *notifier) report(s node.Status) {
	status := string(s.State)
	if s.Problem != "" {
		status += ": " + strings.ReplaceAll(s.Problem, "\n", " ")
	}
	if status != n.status {
		n.status = status
		n.send("STATUS=" + status)
	}
}

// send only logs a failure, as the node works without its manager.
func (n *notifier) send(notice string) {
	if n.socket == "" {
		return
	}
	if err := sendNotice(n.socket, notice); err != nil {
		n.log.Warn("cannot notify the service manager", "reason", err)
	}
}

func sendNotice(socket, notice string) error {
	conn, err := net.Dial("unixgram", socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	_ = conn.SetWriteDeadline(time.Now().Add(noticeTimeout)) // fails only if the write will
	_, err = conn.Write([]byte(notice))
	return err
}
