package ringtest_test

import (
	"time"

	"pgregory.net/rapid"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

type steps map[string]func(*rapid.T)

// harmlessSteps add nodes and reorder datagrams, but lose nothing.
func (w *world) harmlessSteps() steps {
	return steps{
		"join":              w.join,
		"stabilize":         w.ticker((*chord.Node).Stabilize, 0),
		"update successors": w.ticker((*chord.Node).Stabilize, roundTrip), // the list comes with the answer
		"update fingers":    w.ticker((*chord.Node).FixFingers, 0),
		"check predecessor": w.ticker((*chord.Node).CheckPredecessor, 0),
		"deliver": func(t *rapid.T) {
			for range rapid.IntRange(1, 8).Draw(t, "datagrams") {
				if len(w.inFlight) > 0 {
					p := w.drawPacket(t)
					w.take(p)
					w.deliver(p)
				}
			}
		},
		"duplicate": func(t *rapid.T) { w.deliver(w.drawPacket(t)) },
	}
}

// faultySteps are everything else that may befall a ring.
func (w *world) faultySteps() steps {
	return steps{
		"start": w.found,
		"crash": func(t *rapid.T) { w.drawHost(t, "node", running).Crash() },
		"leave": func(t *rapid.T) { w.drawHost(t, "node", running).Leave() },
		"restart": func(t *rapid.T) {
			h := w.drawHost(t, "node", running)
			h.Crash()
			w.joinThroughAnyone(t, h)
		},
		"drop":          func(t *rapid.T) { w.take(w.drawPacket(t)) },
		"hold incoming": func(t *rapid.T) { w.deaf[w.drawHost(t, "node", running)] = true },
		"hold outgoing": func(t *rapid.T) { w.mute[w.drawHost(t, "node", running)] = true },
		"release":       func(*rapid.T) { w.release() },
		"wait":          w.wait(delay, roundTrip, 5*roundTrip),
		"wait long":     w.wait(time.Second/2, time.Second, 3*time.Second, 10*time.Second),
		"lookup": func(t *rapid.T) {
			// While rings are split an answer may be wrong, but it must come.
			w.Lookup(w.drawHost(t, "node", running), at(rapid.Byte().Draw(t, "key")), nil)
		},
	}
}

// found starts a node that is its own seed, and so may begin a second ring.
func (w *world) found(t *rapid.T) {
	h := w.drawHost(t, "node", stopped)
	w.start(h, h, w.founder)
}

func (w *world) join(t *rapid.T) { w.joinThroughAnyone(t, w.drawHost(t, "node", stopped)) }

// joinThroughAnyone gives h a seed that may be joining, leaving or down. The
// founder comes back as it first started, knowing nobody.
func (w *world) joinThroughAnyone(t *rapid.T, h *simnet.Host) {
	if h == w.founder {
		w.start(h)
		return
	}
	w.start(h, w.drawHost(t, "seed", func(seed *simnet.Host) bool { return seed != h }), w.founder)
}

func (w *world) ticker(do func(*chord.Node), then time.Duration) func(*rapid.T) {
	return func(t *rapid.T) {
		h := w.drawHost(t, "node", (*simnet.Host).Member)
		h.Do(func() { do(h.Handler.Chord) })
		w.Run(then)
	}
}

func (w *world) wait(choices ...time.Duration) func(*rapid.T) {
	return func(t *rapid.T) {
		w.Run(rapid.SampledFrom(choices).Draw(t, "nanoseconds"))
	}
}

func (w *world) drawHost(t *rapid.T, role string, fits func(*simnet.Host) bool) *simnet.Host {
	hosts := w.hosts(fits)
	if len(hosts) == 0 {
		t.Skip("no node fits")
	}
	h := hosts[rapid.IntRange(0, len(hosts)-1).Draw(t, role)]
	t.Logf("the %s is %s", role, name(h))
	return h
}

func (w *world) drawPacket(t *rapid.T) *simnet.Packet {
	if len(w.inFlight) == 0 {
		t.Skip("nothing is in flight")
	}
	i := rapid.IntRange(0, len(w.inFlight)-1).Draw(t, "datagram")
	p := w.inFlight[i]
	t.Logf("it goes from %s to %s", name(p.From), name(p.To))
	return p
}
