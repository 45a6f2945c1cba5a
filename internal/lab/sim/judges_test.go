package sim

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// History makes reads and writes of the store, and judges the reads.
//
// A read may return any write that had begun by its end, unless a write that
// came wholly after that one was acknowledged before the read began. A write
// that failed has no end, since it may take effect at any time.
type History struct {
	// Violations describes each read that was stale, or falsely absent.
	Violations []string
	// Reads and Writes count those that succeeded, and Errors the rest.
	Reads, Writes, Errors int

	net    *Network
	writes map[string][]*written
	serial int
}

type written struct {
	value      []byte // nil for a delete
	start, end time.Duration
}

// NewHistory returns the history of a store that is empty.
func (n *Network) NewHistory() *History { return &History{net: n, writes: map[string][]*written{}} }

func (h *History) begin(key string, value []byte) func(int, error) {
	w := &written{value: value, start: h.net.Now(), end: never}
	h.writes[key] = append(h.writes[key], w)
	return func(_ int, err error) {
		if err != nil {
			h.Errors++
			return
		}
		w.end = h.net.Now()
		h.Writes++
	}
}

// Put writes a value that no other write has, of at least size bytes.
func (h *History) Put(from *simnet.Host, key string, size int) {
	h.serial++
	value := append(fmt.Appendf(nil, "%d.", h.serial), make([]byte, size)...)
	done := h.begin(key, value)
	from.Do(func() { On(from).Store.Put([]byte(key), rpc.NewPayload(value), 0, done) })
}

// Delete deletes a key.
func (h *History) Delete(from *simnet.Host, key string) {
	done := h.begin(key, nil)
	from.Do(func() { On(from).Store.Delete([]byte(key), done) })
}

// Get reads a key, and judges the result.
func (h *History) Get(from *simnet.Host, key string) {
	start := h.net.Now()
	from.Do(func() {
		On(from).Store.Get([]byte(key), func(r table.Record, err error) {
			if err != nil {
				h.Errors++
				return
			}
			h.Reads++
			if !h.allows(key, r.Value, start) {
				h.Violations = append(h.Violations, fmt.Sprintf("from %v to %v, %q read as %.8q", start, h.net.Now(), key, r.Value))
			}
		})
	})
}

func (h *History) allows(key string, value []byte, start time.Duration) bool {
	// Anything that ended before this moment has been overwritten.
	overwritten := time.Duration(-1)
	for _, w := range h.writes[key] {
		if w.end < start {
			overwritten = max(overwritten, w.start)
		}
	}
	for _, w := range h.writes[key] {
		if w.end >= overwritten && bytes.Equal(w.value, value) {
			return true
		}
	}
	return len(value) == 0 && overwritten < 0
}

// Overwrite has each liar in a key's cluster tell every member to take Forged
// for its value, and list it for their repair.
func (g *Gang) Overwrite(key []byte) {
	forged := sha256.Sum256(Forged)
	for _, h := range g.members {
		c, calls := h.Config.Cube, rpc.Stub{Endpoint: On(h).RPC, Type: wire.Cube, Prefix: cube.Prefix(h.Config.Cube)}
		label := cube.LabelOf(ring.Hash(key), c.Dimension)
		if cube.LabelOf(h.Addr.ID, c.Dimension) != label {
			continue
		}
		h.Do(func() {
			On(h).OnDisk(func(kv table.KV) error {
				_, err := On(h).Cube.Table.Put(kv, table.Record{Key: key, Version: table.Version{Time: 9}, Value: Forged})
				return err
			}, func(error) {})
			for _, member := range g.net.Cluster(label) {
				claim, commit := calls.Args(cube.OpClaim), calls.Args(cube.OpCommit)
				claim.Bin(key)
				claim.Bin(forged[:])
				commit.Bin(key)
				calls.CallWithin(simnet.LookupLimit, member.Addr, claim, rpc.Payload{}, func(rpc.Result, error) {
					calls.CallWithin(simnet.LookupLimit, member.Addr, commit, rpc.NewPayload(Forged), func(rpc.Result, error) {})
				})
			}
		})
	}
}
