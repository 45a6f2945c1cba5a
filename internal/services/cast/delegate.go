package cast

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A delegation is the broadcast of a node that is no member: a client, or one that is leaving. It gives
// the message to one member, which then answers for the whole ring and is the payload's first source.
type delegation struct {
	tree    *tree
	head    *head
	payload rpc.Payload
	retry   rpc.Retry
	done    func(Report, error)
}

// delegate sends the broadcast of a node that is no member.
func (t *tree) delegate(h *head, payload rpc.Payload, deadline time.Duration, done func(Report, error)) {
	d := &delegation{tree: t, head: h, payload: payload, retry: rpc.Retry{Deadline: deadline}, done: done}
	d.attempt()
}

// attempt finds a member and calls it. A client takes its home, which is the member
// that serves it. A leaving node takes the next member after itself, which has taken its place.
func (d *delegation) attempt() {
	node := d.tree.chord
	switch {
	case node.State() == chord.Client:
		d.call(node.Home())
	case node.LeavesAlone():
		d.failed(chord.ErrNotMember)
	default:
		node.Lookup(d.tree.env.Self.ID.Next(), func(a chord.Answer) {
			if a.Err != nil {
				d.failed(a.Err)
			} else {
				d.call(a.Found)
			}
		})
	}
}

// call gives a member the arc from itself round to itself, which is the whole ring.
func (d *delegation) call(member wire.Addr) {
	d.tree.callChild(member, member.ID, d.head, d.payload, d.retry.Deadline, func(result rpc.Result, err error) {
		if err != nil {
			d.failed(err)
			return
		}
		d.done(decodeReport(result.Args))
	})
}

// failed makes another attempt after a pause, or ends the broadcast if that would not help.
func (d *delegation) failed(err error) {
	if !d.tree.rpc.Again(&d.retry, err, d.attempt) {
		d.done(Report{}, err)
	}
}
