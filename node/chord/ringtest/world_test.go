package ringtest_test

import (
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

const (
	delay     = 10 * time.Millisecond
	roundTrip = 2 * delay
	// healingLimit is how long a calm network may take to become exact.
	healingLimit = 3 * time.Minute
)

// A world is a simulated network whose every datagram passes through the test.
// Safety is checked whenever a node sends or changes anything.
type world struct {
	*simnet.Network
	t       rapid.TB
	founder *simnet.Host
	trace   trace
	// inFlight is the datagrams sent and not yet delivered, oldest first. Each
	// arrives after delay, unless its sender is mute or its receiver is deaf.
	inFlight   []*simnet.Packet
	mute, deaf map[*simnet.Host]bool
}

// at returns one of 256 evenly spaced ids. They are so few that keys and
// finger starts often fall exactly on a node.
func at(place byte) ring.ID { return ring.FromBytes([ring.Size]byte{place}) }

// newWorld returns a stopped host at each place. The first is the founder.
func newWorld(t rapid.TB, listLength int, places ...byte) *world {
	w := &world{
		Network: simnet.NewNetwork(1, simnet.Fixed(delay)), t: t,
		trace: trace{}, mute: map[*simnet.Host]bool{}, deaf: map[*simnet.Host]bool{},
	}
	w.Config.Routing.Successors = listLength
	w.Intercept = w.sent
	for _, place := range places {
		h := w.NewHostWithID(at(place))
		h.Observe = func(chord.Event) { w.require(checkNode(h)) }
	}
	w.founder = w.Hosts()[0]
	return w
}

func (w *world) require(err error) {
	if err != nil {
		w.t.Helper()
		w.t.Fatalf("at %v: %v", w.Now(), err)
	}
}

func (w *world) host(place byte) *simnet.Host { return w.Host(at(place)) }

func (w *world) hosts(keep func(*simnet.Host) bool) []*simnet.Host {
	return slices.DeleteFunc(slices.Clone(w.Hosts()), func(h *simnet.Host) bool { return !keep(h) })
}

func running(h *simnet.Host) bool { return h.Handler != nil }
func stopped(h *simnet.Host) bool { return h.Handler == nil }

// start runs a fresh node, which has received nothing yet.
func (w *world) start(h *simnet.Host, seeds ...*simnet.Host) {
	delete(w.trace, h)
	h.Start(seeds...)
}

// form makes an exact ring of the first hosts.
func (w *world) form(size int) {
	w.start(w.founder)
	for _, h := range w.Hosts()[1:size] {
		w.start(h, w.founder)
	}
	w.becomeExact()
}

func (w *world) sent(p simnet.Packet) bool {
	w.require(w.trace.checkSent(p))
	w.inFlight = append(w.inFlight, &p)
	w.After(delay, func() { w.arrive(&p) })
	return true
}

func (w *world) arrive(p *simnet.Packet) {
	if !w.mute[p.From] && !w.deaf[p.To] && w.take(p) {
		w.deliver(p)
	}
}

// take removes p from the network, and reports whether it was still there.
func (w *world) take(p *simnet.Packet) bool {
	i := slices.Index(w.inFlight, p)
	if i >= 0 {
		w.inFlight = slices.Delete(w.inFlight, i, i+1)
	}
	return i >= 0
}

func (w *world) deliver(p *simnet.Packet) {
	w.require(w.trace.received(*p))
	w.Deliver(*p)
}

// release opens every link, and delivers what waited for one.
func (w *world) release() {
	clear(w.mute)
	clear(w.deaf)
	for _, p := range slices.Clone(w.inFlight) {
		w.arrive(p)
	}
}

func (w *world) becomeExact() {
	w.t.Helper()
	w.RunUntil(healingLimit, func() bool { return w.CheckTables() == nil })
	if err := w.CheckTables(); err != nil {
		w.logTables()
		w.require(err)
	}
}

func (w *world) logTables() {
	for _, h := range w.hosts(running) {
		c := h.Handler.Chord
		var list []string
		for _, next := range c.AppendSuccessors(nil) {
			list = append(list, name(w.Host(next.ID)))
		}
		w.t.Logf("%s (%s): member %t, predecessor %s, successors %v", name(h), h.Addr, h.Member(), c.Predecessor(), list)
	}
}

// calm ends the faults and requires the exact ring, with right lookups.
//
// No protocol can unite nodes that know nothing of each other, so this rests
// on one assumption: the founder runs in the end, and every other node has it
// among its seeds. Nothing is assumed about who crashed, or how many at once.
func (w *world) calm() {
	w.t.Helper()
	w.release()
	w.Run(2*w.Config.Timeouts.Leave + time.Second) // for the ring, and then for the store
	if stopped(w.founder) {
		w.start(w.founder)
	}
	w.settle()
}

// settle outwaits the requests that are open, and then requires that the
// running hosts become an exact ring, answer rightly, and stay exact.
func (w *world) settle() {
	w.t.Helper()
	w.Run(w.Config.Timeouts.Lookup)
	if open := w.OpenLookups(); open > 0 {
		w.t.Fatalf("%d lookups outlived their timeout", open)
	}
	w.becomeExact()
	members := w.hosts(running)
	for i, from := range members {
		// Both sides of its own boundary and of another's.
		for _, h := range []*simnet.Host{from, members[(i*i+1)%len(members)]} {
			w.lookUpRightly(from, h.Addr.ID)
			w.lookUpRightly(from, h.Addr.ID.Next())
		}
	}
	w.RunUntil(2*simnet.LookupLimit, func() bool { return w.OpenLookups() == 0 })
	w.Run(w.Config.Timeouts.UpdateMax)
	if open := w.OpenLookups(); open > 0 {
		w.t.Fatalf("%d lookups on an exact ring never ended", open)
	}
	w.require(w.CheckTables())
}

func (w *world) lookUpRightly(from *simnet.Host, key ring.ID) {
	w.Lookup(from, key, func(l *simnet.Lookup) {
		if l.Verdict != simnet.Right {
			w.t.Fatalf("%s looked up %s and got %.2s (error: %v), but the owner is %.2s",
				name(from), key, l.Answer.Found.ID, l.Answer.Err, w.Owners().Owner(key).ID)
		}
	})
}
