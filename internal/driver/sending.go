package driver

import (
	"log/slog"

	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
)

// SendErrors returns how many writes were not sent since the start, under the name of every cause.
// The host has refused them, or QUIC's found the send buffer too full. Any goroutine may call it.
func (d *Driver) SendErrors() map[string]uint64 {
	counts := make(map[string]uint64, transport.Causes)
	for cause := range transport.Causes {
		counts[cause.String()] = d.socket.Refusals(cause)
	}
	return counts
}

// sendLog logs what keeps a node from sending.
type sendLog struct {
	log    *slog.Logger
	socket *transport.Socket
	// ready reports whether the node is in a ring. While it is not, Reporter.Problem tells of refusals instead.
	ready func() bool

	// logged is the counts of refusals at the last summary.
	logged [transport.Causes]uint64
	// gone is set if the host had lost the node's address at the last summary.
	gone bool
}

// checkAddress logs when the host loses the node's address, and when it has one again.
// A node that is alone sends nothing, and so would learn of the loss in no other way.
func (l *sendLog) checkAddress() {
	ip, gone := l.socket.CheckAddress()
	switch {
	case gone && !l.gone:
		l.log.Warn("this node is cut off", "reason", addressGone(ip))
	case l.gone && !gone:
		l.log.Info("this node has an address again", "ip", ip)
	}
	l.gone = gone
}

// summarize checks the node's address, and then logs the refusals since its last call. It reports
// whether it wrote that second line. While the node is in no ring, it passes over the refusals for good.
func (l *sendLog) summarize() (logged bool) {
	l.checkAddress()

	var counts []any
	for cause := range transport.Causes {
		if total := l.socket.Refusals(cause); total != l.logged[cause] {
			counts = append(counts, slog.Uint64(cause.String(), total-l.logged[cause]))
			l.logged[cause] = total
		}
	}
	if len(counts) == 0 || !l.ready() {
		return false
	}
	l.log.Warn("this host refused to send datagrams since the last such line", counts...)
	return true
}
