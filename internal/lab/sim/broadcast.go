package sim

import (
	"bytes"
	"math"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// never is the time of something that does not happen.
const never = time.Duration(math.MaxInt64)

// Broadcast is what became of a broadcast.
type Broadcast struct {
	// Arrivals holds, for each host, when it delivered the payload intact.
	Arrivals map[*simnet.Host][]time.Duration
	// Others counts what else each delivered.
	Others map[*simnet.Host]int
	// Transfers counts the requests that carried the payload, or its blob.
	Transfers int
	Report    cast.Report
	Err       error
}

// Broadcast has a host broadcast data, and lets time pass until it has a report.
func (n *Network) Broadcast(from *simnet.Host, data []byte) Broadcast {
	b := Broadcast{Arrivals: map[*simnet.Host][]time.Duration{}, Others: map[*simnet.Host]int{}}
	start := n.Now()
	for _, h := range n.Hosts() {
		On(h).Deliver = func(d cast.Delivery) {
			if d.Kind == wire.Broadcast && d.From == from.Addr && madeOf(data, d.Parts) {
				b.Arrivals[h] = append(b.Arrivals[h], n.Now()-start)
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
	ended := false
	from.Do(func() {
		On(from).Cast.Broadcast("", cast.NewBody(data), func(r cast.Report, err error) {
			b.Report = r
			b.Err = err
			ended = true
		})
	})
	n.RunUntil(simnet.ConvergenceLimit, func() bool { return ended || from.Handler == nil })
	n.Intercept = nil
	return b
}

// madeOf reports whether the parts, joined, are data.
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
func (n *Network) Spread(from *simnet.Host, b Broadcast) float64 {
	var arrivals, direct []time.Duration
	for _, addr := range n.Owners().Members() {
		h := n.Host(addr.ID)
		if h == from {
			continue
		}
		arrival := never
		if len(b.Arrivals[h]) > 0 {
			arrival = b.Arrivals[h][0]
		}
		arrivals = append(arrivals, arrival)
		direct = append(direct, n.Delay(from, h))
	}
	return ratio(Quantile(arrivals, 0.99).Seconds(), Quantile(direct, 0.99).Seconds())
}

// StormyBroadcast forms a ring and broadcasts data on it, while 5% of the
// datagrams are lost and a tenth of the other nodes crash.
func StormyBroadcast(seed uint64, nodes int, data []byte) (n *Network, from *simnet.Host, b Broadcast, err error) {
	const crashesWithin = 400 * time.Millisecond // about what a broadcast takes
	n = NewNetwork(seed, simnet.Geographic{})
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
