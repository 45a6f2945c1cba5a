package store_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
)

// savedState returns the node's saved state without its views, as release 0.1 wrote it, and a reader of the views.
func (n *node) savedState() (withoutViews []byte, views *pack.Reader) {
	state, _ := n.Disk.Get([]byte(stateKey)) // memory cannot fail
	r := pack.NewReader(state)
	arcs.Read(r)
	r.Bool()
	for range 3 {
		r.Uint()
	}
	return state[:len(state)-r.Len()], r
}

func (n *node) saveAsRelease01() {
	state, _ := n.savedState()
	n.Disk.Set([]byte(stateKey), state)
}

// saveAsRelease02 writes the node's views as release 0.2 did beside a node of 0.1. Each
// marked that node, and had a second group, of its first two nodes.
func (n *node) saveAsRelease02(old *node) {
	state, r := n.savedState()
	var w pack.Writer
	w.Raw(state)
	for r.Len() > 0 {
		w.Raw(fields(r.Range(), r.Uint(), r.Bool()))
		r.Uint()
		nodes := rpc.ReadAddrs(r)
		var marked uint64
		for i, addr := range nodes {
			if addr == old.Addr {
				marked = 1 << i
			}
		}
		w.Uint(marked)
		rpc.WriteAddrs(&w, nodes)
		equal(n.w, "the groups of a stable view", r.Uint(), 1)
		w.Raw(fields(2, r.Uint(), r.Uint(), 0b11, 2))
	}
	n.Disk.Set([]byte(stateKey), w.Bytes())
}

func TestTheStateThatEarlierReleasesSavedServesEveryKey(t *testing.T) {
	for name, ofRelease01 := range map[string]func(n *node) bool{
		"all of 0.1":        func(*node) bool { return true },
		"one of 0.1 in 0.2": func(n *node) bool { return n == n.w.at(20) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 5)
			for position := 10; position <= 50; position += 10 {
				w.at(10).put(keyAt(position), "v")
			}
			for _, n := range w.nodes {
				n.Crash()
				if ofRelease01(n) {
					n.saveAsRelease01()
				} else {
					n.saveAsRelease02(w.at(20))
				}
			}
			for _, n := range w.nodes {
				n.start(w.at(10))
			}
			w.rest()
			w.awaitCatchingUp()
			for position := 10; position <= 50; position += 10 {
				w.at(30).reads(keyAt(position), "v")
				w.at(30).reads(keyAt(position-1), absent)
			}
			w.holders(0, 10, 20, 30)
		})
	}
}
