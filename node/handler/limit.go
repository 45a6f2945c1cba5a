package handler

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// Sources share a fixed number of buckets, by a hash that they cannot predict.
	bucketBits = 10
	// burstTime is how much of its rate a source may use at once.
	burstTime = time.Second
	// A source that has used verifyAfter of its burst is probed, so that a busy
	// member has answered, and is exempt, before it reaches the limit.
	verifyAfter = burstTime / 4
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
	bucket := &l.paidUntil[l.bucketOf(source)]
	used := max(*bucket-now, 0) + l.cost
	if used <= burstTime {
		*bucket = now + used
	}
	return used
}

// bucketOf is a multiply-shift hash of an IPv4 address or an IPv6 /64. The multiplier must be odd.
func (l *limiter) bucketOf(source netip.Addr) uint64 {
	bytes := source.As16()
	prefix := bytes[:8]
	if source.Is4() {
		prefix = bytes[8:]
	}
	product := binary.BigEndian.Uint64(prefix) * (l.salt | 1)
	return product >> (64 - bucketBits)
}

// withinRate charges a request to its source, and reports whether it may be served. It may probe a source that is
// nearing the limit, whose answer then exempts it.
func (h *Handler) withinRate(m *inbound) bool {
	if h.isExemptFromLimit(m) {
		return true
	}
	used := h.limiter.charge(m.source.Addr(), h.Env.Now)
	if used > burstTime {
		h.Env.Drops.Add(machine.RateLimited)
		return false
	}
	if used > verifyAfter && h.worthVerifying(m) {
		h.Chord.Verify(m.lastHop())
	}
	return true
}

// isExemptFromLimit spares this host, where a testnet runs, and peers that have answered us.
func (h *Handler) isExemptFromLimit(m *inbound) bool {
	if h.limiter.cost == 0 {
		return true
	}
	source := m.source.Addr()
	if source.IsLoopback() || source == h.Env.Self.Endpoint.Addr() {
		return true
	}
	return !m.refused && h.Chord.Verified(m.lastHop())
}

// worthVerifying reports whether m is of a kind that a member or a client may send many of, and that would not lead us
// to probe it anyway. Other requests may draw a probe, and one is all they get.
func (h *Handler) worthVerifying(m *inbound) bool {
	isFromOurClient := m.Type == wire.Gateway && h.services.HasClient(m.lastHop())
	isOnDetour := m.transit || m.lastHop() != m.Sender
	return isLookup(&m.Message) || isFromOurClient || isOnDetour
}

// isLookup is true for `find succ` and `find pred`, unless they serve a join or a probe.
func isLookup(m *wire.Message) bool {
	isFind := m.Type == wire.FindSucc || m.Type == wire.FindPred
	return isFind && !m.Flags.Has(wire.IsJoin) && !chord.IsProbe(m)
}
