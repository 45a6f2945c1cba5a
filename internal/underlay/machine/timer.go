package machine

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/timers"
)

// Timer calls a function on the handler at a set time. An expired timer waits
// in a queue before it fires; stopping or setting it again meanwhile is safe.
type Timer struct {
	// Do is what the timer calls.
	Do func()

	// entry is pending while the timer is in the wheel. armed stays set while it waits in the queue too.
	entry timers.Timer[*Timer]
	armed bool
}

// Armed reports whether t is set and has not fired.
func (t *Timer) Armed() bool { return t.armed }

// Fire calls Do, unless t was stopped or set again after it expired.
func (t *Timer) Fire() {
	if t.armed && !t.entry.Pending() {
		t.armed = false
		t.Do()
	}
}

// After sets t to fire after d, in place of any earlier setting.
func (e *Env) After(t *Timer, d time.Duration) {
	t.entry.Value = t
	t.armed = true
	e.wheel.Add(&t.entry, e.Now+d)
}

// FireWithin sets t to fire after d, unless it will fire sooner as it is.
func (e *Env) FireWithin(t *Timer, d time.Duration) {
	firesLater := t.entry.Pending() && t.entry.Deadline() > e.Now+d
	if !t.armed || firesLater {
		e.After(t, d)
	}
}

// Stop keeps t from firing.
func (e *Env) Stop(t *Timer) {
	t.armed = false
	e.wheel.Cancel(&t.entry)
}

// Expired removes and returns a timer whose time has come, or nil.
func (e *Env) Expired() *Timer {
	if entry := e.wheel.Expire(e.Now); entry != nil {
		return entry.Value
	}
	return nil
}

// Deadline returns when the next timer expires. It reports false if the wheel has none.
func (e *Env) Deadline() (time.Duration, bool) { return e.wheel.Next() }
