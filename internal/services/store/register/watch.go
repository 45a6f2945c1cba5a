package register

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// watchHold is the longest that a watch waits for news, before it reads the key anyway.
const watchHold = 30 * time.Second

// A watch follows one key. Again and again it waits until some holder has another version, and then reads the key.
type watch struct {
	caller *Caller
	// known is the head of the last state that it has read.
	known   table.Record
	changed func(table.Record)
	// pause calls readNext, when that must not come at once.
	pause   machine.Timer
	stopped bool
}

// Watch follows a key from the state in known, which must be a result of Get. It calls
// changed with each later state, until stop is called. States that follow closely
// on each other may be skipped, but never the last. It outlasts any error.
func (c *Caller) Watch(known table.Record, changed func(table.Record)) (stop func()) {
	w := &watch{caller: c, known: known, changed: changed}
	w.pause.Do = w.readNext
	w.readNext()
	return w.stop
}

func (w *watch) stop() {
	w.stopped = true
	w.caller.host.Env.Stop(&w.pause)
}

// readNext begins a read that first waits for news.
func (w *watch) readNext() {
	c := w.caller
	began := c.host.Env.Now
	s := c.newStep(shared.OpGet, w.known, rpc.Payload{})
	s.makeWatch()
	c.runGet(s, func(record table.Record, err error) { w.hear(record, err, began) })
}

// hear takes the result of the read that began at readStart, and begins or plans the next read.
func (w *watch) hear(record table.Record, err error, readStart time.Duration) {
	if w.stopped {
		return
	}
	env := w.caller.host.Env
	timeouts := &w.caller.host.Config.Timeouts
	switch {
	case err != nil:
		env.After(&w.pause, env.Jitter(timeouts.Update))
	case differs(&record, &w.known):
		w.moveTo(record)
	default:
		// Nothing has changed. Space the reads out, in case each of them returns at once.
		untilNext := readStart + w.caller.shortWait() - env.Now
		env.After(&w.pause, max(untilNext, timeouts.Min))
	}
}

// moveTo begins the next read from a new state, and tells the user of that, unless the key was absent and still is.
func (w *watch) moveTo(record table.Record) {
	isNews := present(&record) || present(&w.known)
	w.known = record
	w.known.Value = nil
	w.readNext()
	if isNews {
		w.changed(record)
	}
}

// present reports whether a read has found a value.
func present(r *table.Record) bool { return r.Exists() && !r.Deleted }

// differs reports whether two reads have found a key in different states. It does not ask which version is higher. A watch
// makes one read at a time, so the second has the later state. Its version can still be the lower,
// once the key's range has given up on its lost holders.
func differs(a, b *table.Record) bool { return a.Version != b.Version || present(a) != present(b) }

// await waits until a key may have another state than known: until a holder answers, the value expires, or the
// holders cannot be relied on to tell, and at most for watchHold. It calls done just once, at the end of the wait.
func (c *Caller) await(known table.Record, done func()) {
	h := c.host
	v := c.agreement.View(idOf(&known))
	if v == nil {
		done() // the read will find a view
		return
	}
	timer := &machine.Timer{Do: done}
	h.Env.After(timer, longestAwait(&known, h.Now()))

	const callLimit = 2 * watchHold // a holder answers after watchHold, so this leaves it plenty of time
	var notListening view.Set
	for i, node := range v.Nodes {
		args := h.Calls.Args(shared.OpAwait)
		v.Seat(i).Write(args)
		known.WriteHead(args, h.Now())
		h.Calls.CallWithin(callLimit, node.Addr, args, rpc.Payload{}, func(_ rpc.Result, err error) {
			notListening |= view.Only(i) // whether it has answered or failed
			// A write can pass unheard only if it goes to a quorum that is not listening, or to another view.
			mayMissWrite := v.IsQuorum(notListening) || errors.Is(err, rpc.OtherView)
			switch {
			case !timer.Armed():
				// The wait is over already.
			case err == nil: // firing the timer now, rather than calling done, keeps that to one call
				h.Env.FireWithin(timer, 0)
			case mayMissWrite: // read soon, but not at once, as the next wait may fail just as quickly
				h.Env.FireWithin(timer, c.shortWait())
			}
		})
	}
}

// longestAwait returns watchHold, or the time until the known value expires if that is shorter. No holder tells of an expiry.
func longestAwait(known *table.Record, now table.Time) time.Duration {
	if !present(known) || known.Expires == 0 {
		return watchHold
	}
	// This compares microseconds, since a long lifetime may not fit in a Duration.
	left := max(known.Expires-now, 0)
	if int64(left) >= watchHold.Microseconds() {
		return watchHold
	}
	return time.Duration(left) * time.Microsecond
}
