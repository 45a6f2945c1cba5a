package handler

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// Sources share a fixed number of buckets, by a hash that they cannot predict.
	bucketBits = 10
	// burstTime is how much of its rate a source may use at once.
	burstTime = time.Second
)

// limiter bounds the rate of requests from each IP, or each IPv6 /64.
type limiter struct {
	cost time.Duration // of one request; 0 for no limit
	salt uint64
	// paidUntil is, for each bucket, the time to which its rate is used up.
	paidUntil []time.Duration
}

// charge returns how much of its burst the source has used, this request
// included. A request that would take it past burstTime is not charged.
func (l *limiter) charge(source netip.Addr, now time.Duration) time.Duration {
	if l.paidUntil == nil {
		l.paidUntil = make([]time.Duration, 1<<bucketBits)
	}
	bytes := source.As16()
	prefix := bytes[:8]
	if source.Is4() {
		prefix = bytes[8:]
	}
	bucket := &l.paidUntil[binary.BigEndian.Uint64(prefix)*(l.salt|1)>>(64-bucketBits)]
	used := max(*bucket-now, 0) + l.cost
	if used <= burstTime {
		*bucket = now + used
	}
	return used
}

// withinRate reports whether a request may be served. The limit spares peers
// that have answered us, and this host, where a testnet runs.
func (h *Handler) withinRate(m *inbound) bool {
	source, hop := m.source.Addr(), cmp.Or(m.relay, m.Sender)
	if h.limiter.cost == 0 || source.IsLoopback() || source == h.Env.Self.Endpoint.Addr() ||
		!m.refused && h.Chord.Verified(hop) {
		return true
	}
	used := h.limiter.charge(source, h.Env.Now)
	if used > burstTime {
		h.Env.Drops.Add(machine.RateLimited)
		return false
	}
	// A busy member has answered by the time that it would reach the limit. Other
	// kinds of request may draw a probe of their own, and one is all they get.
	if used > burstTime/4 && (isLookup(&m.Message) || m.Type == wire.Gateway && h.services.HasClient(hop) || m.transit || hop != m.Sender) {
		h.Chord.Verify(hop)
	}
	return true
}

func isLookup(m *wire.Message) bool {
	return (m.Type == wire.FindSucc || m.Type == wire.FindPred) && !m.Flags.Has(wire.IsJoin) && !chord.IsProbe(m)
}
