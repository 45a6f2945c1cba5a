package sim

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Broadcast is what became of a broadcast.
type Broadcast struct {
	// Arrivals holds, for each host, when it delivered the payload intact.
	Arrivals map[*Host][]time.Duration
	// Others counts what else each delivered.
	Others map[*Host]int
	// Transfers counts the requests that carried the payload, or its blob.
	Transfers int
	Report    cast.Report
	Err       error
}

// Broadcast has a host broadcast data, and lets time pass until it has a report.
func (n *Network) Broadcast(from *Host, data []byte) Broadcast {
	b, start, ended := Broadcast{Arrivals: map[*Host][]time.Duration{}, Others: map[*Host]int{}}, n.now, false
	for _, h := range n.hosts {
		h.Deliver = func(d cast.Delivery) {
			if d.Kind == wire.Broadcast && d.From == from.Addr && madeOf(data, d.Parts) {
				b.Arrivals[h] = append(b.Arrivals[h], n.now-start)
			} else {
				b.Others[h]++
			}
		}
	}
	n.Tap(func(m *wire.Message) {
		if m.Type == wire.Broadcast {
			b.Transfers++
		}
	})
	from.Do(func() {
		from.Services.Cast.Broadcast("", cast.NewBody(data), func(r cast.Report, err error) { b.Report, b.Err, ended = r, err, true })
	})
	n.RunUntil(convergenceLimit, func() bool { return ended || from.Handler == nil })
	n.Intercept = nil
	return b
}

func madeOf(data []byte, parts [][]byte) bool {
	for _, part := range parts {
		rest, found := bytes.CutPrefix(data, part)
		if !found {
			return false
		}
		data = rest
	}
	return len(data) == 0
}

// Spread returns the time within which b reached 99% of the other members, over
// the time within which a datagram sent straight to each would have.
func (n *Network) Spread(from *Host, b Broadcast) float64 {
	var arrivals, direct []time.Duration
	for _, addr := range n.owners.Members() {
		if h := n.byID[addr.ID]; h != from {
			arrivals = append(arrivals, append(b.Arrivals[h], never)[0])
			direct = append(direct, n.Delay(from, h))
		}
	}
	return ratio(Quantile(arrivals, 0.99).Seconds(), Quantile(direct, 0.99).Seconds())
}

// StormyBroadcast forms a ring and broadcasts data on it, while 5% of the
// datagrams are lost and a tenth of the other nodes crash.
func StormyBroadcast(seed uint64, nodes int, data []byte) (n *Network, from *Host, b Broadcast, err error) {
	const crashesWithin = 400 * time.Millisecond // about what a broadcast takes
	n = NewNetwork(seed, Geographic{})
	hosts, err := n.Form(nodes)
	if err != nil {
		return nil, nil, b, err
	}
	n.Loss = 0.05
	for _, h := range hosts[1 : 1+nodes/10] {
		n.After(time.Duration(n.Rand.Int64N(int64(crashesWithin))), h.Crash)
	}
	b = n.Broadcast(hosts[0], data)
	n.Run(10 * time.Second) // for any late duplicate
	return n, hosts[0], b, nil
}

// broadcast counts the nodes that were there throughout one, and did not deliver it just once.
func (r *run) broadcast() error {
	for i := 0; i < r.Broadcasts && r.ctx.Err() == nil; i++ {
		from, hosts := r.net.RandomMember(), slices.DeleteFunc(slices.Clone(r.net.hosts), func(h *Host) bool { return !h.Member() && !h.Served() })
		b := r.net.Broadcast(from, fmt.Appendf(make([]byte, i%3*50_000), "%d", i))
		if r.Clients > 0 {
			r.net.Run(LookupLimit) // the report does not wait for them
		}
		for _, h := range hosts {
			if h != from && h.Handler != nil && len(b.Arrivals[h]) != 1 {
				r.tally.Unreached++
			}
		}
	}
	return r.ctx.Err()
}
