package register

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
)

// A watch is a read that first waits until some holder has another version, or
// for watchHold. Every write reaches a quorum, so it is enough that most listen.
const watchHold = 30 * time.Second

// Watch calls changed with each later state of a key than known, a result of
// Get, until stop is called. States that follow closely on each other may be
// skipped, but never the last. It outlasts any error.
func (c *Caller) Watch(known table.Record, changed func(table.Record)) (stop func()) {
	env := c.host.Env
	timeouts := &c.host.Config.Timeouts
	stopped := false
	var again machine.Timer
	again.Do = func() {
		began := env.Now
		c.get(known, true, func(record table.Record, err error) {
			switch {
			case stopped:
			case err != nil:
				env.After(&again, env.Jitter(timeouts.Update))
			case !differs(&record, &known):
				env.After(&again, max(began+timeouts.Update/4-env.Now, timeouts.Min))
			default:
				news := present(&record) || present(&known)
				known = record
				known.Value = nil
				again.Do()
				if news {
					changed(record)
				}
			}
		})
	}
	again.Do()
	return func() {
		stopped = true
		env.Stop(&again)
	}
}

func present(r *table.Record) bool { return r.Exists() && !r.Deleted }

// differs reports whether two reads have found a key in different states. A watch reads one at
// a time, so the second is the later state. Its version can be the lower, after a loss.
func differs(a, b *table.Record) bool { return a.Version != b.Version || present(a) != present(b) }

// await calls then once a key may have another state than known.
func (c *Caller) await(known table.Record, then func()) {
	h := c.host
	v := c.agreement.View(idOf(&known))
	if v == nil {
		then()
		return
	}
	wait := table.Time(watchHold.Microseconds())
	if present(&known) && known.Expires != 0 {
		wait = min(wait, max(known.Expires-h.Now(), 0))
	}
	timer := &machine.Timer{Do: then}
	h.Env.After(timer, time.Duration(wait)*time.Microsecond)
	var deaf view.Set
	for i, node := range v.Nodes {
		args := h.Calls.Args(shared.OpAwait)
		v.Seat(i).Write(args)
		known.WriteHead(args, h.Now())
		h.Calls.CallWithin(2*watchHold, node.Addr, args, rpc.Payload{}, func(_ rpc.Result, err error) {
			deaf |= view.Only(i)
			switch {
			case !timer.Armed():
			case err == nil:
				h.Env.Within(timer, 0)
			case v.IsQuorum(deaf), errors.Is(err, rpc.OtherView): // a write could pass unheard
				h.Env.Within(timer, h.Config.Timeouts.Update/4)
			}
		})
	}
}
