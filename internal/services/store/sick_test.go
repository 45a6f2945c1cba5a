package store_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

// A sickness is a way in which one node stops doing its part, and what ends it.
type sickness struct {
	begin, end func(*node)
	// stopsNode is set if no call can be made at the node itself.
	stopsNode bool
}

// sickFor outlasts the ring's timeouts, and the change of holders that follows.
const sickFor = 30 * time.Second

func sickDisk(fault sim.DiskFault) sickness {
	return sickness{begin: func(n *node) { sim.On(n.Host).DiskFault = fault }, end: func(n *node) { sim.On(n.Host).DiskFault = sim.SoundDisk }}
}

var sicknesses = map[string]sickness{
	"dead":        {begin: func(n *node) { n.Crash() }, end: func(n *node) { n.Start(n.World.At(50)) }, stopsNode: true},
	"paused":      {begin: func(n *node) { n.Pause(sickFor) }, end: func(*node) {}, stopsNode: true},
	"hung disk":   sickDisk(sim.HungDisk),
	"failed disk": sickDisk(sim.FailedDisk),
	"full disk":   sickDisk(sim.FullDisk),
}

// pause is the time from the end of one of a load's cycles to the next.
var pause = long.Pick(3*moment, moment/2)

// A load writes a key of each node's range and reads it back, from each node, over and over.
type load struct {
	w *world
	// spared is the node, if any, that begins no call.
	spared  *node
	calls   int
	slowest time.Duration
}

func startLoad(w *world) *load {
	l := &load{w: w}
	for i, n := range w.Nodes {
		for position := 10; position <= 50; position += 10 {
			ownKey := storeworld.KeysIn(storeworld.Between(position-1, position), i+1)[i]
			w.After(time.Duration(w.Rand.Int64N(int64(moment))), func() { l.cycle(n, ownKey) })
		}
	}
	return l
}

func (l *load) cycle(n *node, name string) {
	w := l.w
	again := func() { w.After(pause, func() { l.cycle(n, name) }) }
	if n == l.spared || !n.Member() {
		again()
		return
	}
	value := fmt.Sprint(w.Now())
	putEnded := l.begin(n, "a put")
	n.Do(func() {
		sim.On(n.Host).Store.Put([]byte(name), rpc.NewPayload([]byte(value)), 0, func(_ int, err error) {
			putEnded(err)
			getEnded := l.begin(n, "a get")
			sim.On(n.Host).Store.Get([]byte(name), func(r table.Record, err error) {
				getEnded(err)
				equal(w, "the value", text(r), value)
				again()
			})
		})
	})
}

// begin requires a call to succeed within a moment.
func (l *load) begin(n *node, what string) (ended func(error)) {
	w := l.w
	began := w.Now()
	what = fmt.Sprintf("%s that began at %v on the node at %d", what, began, storeworld.PositionOf(n.Addr.ID))
	hasEnded := false
	w.After(moment, func() { equal(w, what+" has ended within a moment", hasEnded, true) })
	return func(err error) {
		equal(w, what, err, nil)
		hasEnded = true
		l.calls++
		l.slowest = max(l.slowest, w.Now()-began)
	}
}

func TestOneSickNodeOfFiveFailsNoCallAndDelaysNoneByOverHalfASecond(t *testing.T) {
	for name, sickness := range sicknesses {
		t.Run(name, func(t *testing.T) {
			// It leads one of the load's ranges, and has each other part in one more.
			w := newRing(t, 5)
			sick := w.At(20)
			l := startLoad(w)
			w.Run(time.Second)
			if sickness.stopsNode {
				l.spared = sick
				w.Run(moment)
			}
			sickness.begin(sick)
			w.Run(sickFor)
			w.Holders(0, 10, 30, 40)

			sickness.end(sick)
			l.spared = nil
			w.Run(sickFor / 2)
			w.Holders(0, 10, 20, 30)
			t.Logf("the slowest of %d calls took %v", l.calls, l.slowest)
		})
	}
}
