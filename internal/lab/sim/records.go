package sim

import (
	"bytes"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Cluster returns a cluster's members, by the sorted ids. The core comes first.
func (n *Network) Cluster(label cube.Label) []*simnet.Host {
	var members []*simnet.Host
	for _, addr := range n.Owners().Members() {
		if cube.LabelOf(addr.ID, n.Config.Cube.Dimension) == label {
			members = append(members, n.Host(addr.ID))
		}
	}
	return members
}

// A Service is the cube or the store, as a client uses it.
type Service struct {
	Type wire.Type
	Put  func(from *simnet.Host, key, value []byte, done func(error))
	// Get gives a nil value for a key that is absent.
	Get func(from *simnet.Host, key []byte, done func(value []byte, err error))
}

// The services.
var (
	CubeService = Service{
		Type: wire.Cube,
		Put: func(from *simnet.Host, key, value []byte, done func(error)) {
			On(from).Cube.Put(key, rpc.NewPayload(value), func(_ cube.Result, err error) { done(err) })
		},
		Get: func(from *simnet.Host, key []byte, done func([]byte, error)) {
			On(from).Cube.Get(key, func(r cube.Result, err error) { done(r.Value, err) })
		},
	}
	StoreService = Service{
		Type: wire.Store,
		Put: func(from *simnet.Host, key, value []byte, done func(error)) {
			On(from).Store.Put(key, rpc.NewPayload(value), 0, func(_ int, err error) { done(err) })
		},
		Get: func(from *simnet.Host, key []byte, done func([]byte, error)) {
			On(from).Store.Get(key, func(r table.Record, err error) { done(r.Value, err) })
		},
	}
)

// Record returns the ith of a series of records. Some values are too long to
// come with a vote, and some for a datagram.
func Record(i int) (key, value []byte) {
	key = fmt.Append(nil, "record ", i)
	repeats := [...]int{1, 1, 1, 1, 1, 1, 50, 500}
	return key, bytes.Repeat(key, repeats[i%len(repeats)])
}

// paced starts so many calls, from random hosts, and waits for them to end.
func (n *Network) paced(count int, clients []*simnet.Host, call func(from *simnet.Host, i int, ended func())) {
	const gap = 2 * time.Millisecond
	open := count
	for i := range count {
		from := clients[n.Rand.IntN(len(clients))]
		from.Do(func() { call(from, i, func() { open-- }) })
		n.Run(gap)
	}
	n.RunUntil(simnet.ConvergenceLimit, func() bool { return open == 0 })
}

// WriteRecords writes the first records of the series, and returns an error
// unless all were acknowledged.
func (n *Network) WriteRecords(s Service, clients []*simnet.Host, records int) error {
	written := 0
	lastErr := rpc.ErrSilent
	n.paced(records, clients, func(from *simnet.Host, i int, ended func()) {
		key, value := Record(i)
		s.Put(from, key, value, func(err error) {
			ended()
			if err == nil {
				written++
			} else {
				lastErr = err
			}
		})
	})
	if written < records {
		return fmt.Errorf("%d of %d writes failed: %w", records-written, records, lastErr)
	}
	return nil
}

// Readings is how some reads went. An absence is wrong.
type Readings struct {
	Right, Wrong, Failed int
	// Messages is those of the service's calls meanwhile, its background's included.
	Messages int
}

// ReadRecords reads the first records of the series, round and round.
func (n *Network) ReadRecords(s Service, clients []*simnet.Host, records, reads int) Readings {
	var r Readings
	calls := map[uint64]bool{}
	n.Tap(func(m *wire.Message) {
		if m.Type == s.Type {
			calls[m.MessageID] = true
		}
		if calls[m.MessageID] {
			r.Messages++
		}
	})
	n.paced(reads, clients, func(from *simnet.Host, i int, ended func()) {
		key, want := Record(i % records)
		s.Get(from, key, func(value []byte, err error) {
			ended()
			if err == nil && bytes.Equal(value, want) {
				r.Right++
			} else if err == nil {
				r.Wrong++
			}
		})
	})
	n.Intercept = nil
	r.Failed = reads - r.Right - r.Wrong
	return r
}
