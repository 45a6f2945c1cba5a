package gateway

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The feed gets a client's broadcasts from its home, in batches, and delivers them.
type feed struct {
	env    *machine.Env
	rpc    *rpc.Endpoint
	cfg    *config.Config
	caster *cast.Caster
	// epoch is the client's. It changes when the client leaves its home or the
	// node changes state, and the feed then stops asking the home that it had.
	epoch *epoch
	// countLost counts broadcasts that the client will never deliver.
	countLost func(count uint64)
	// leaveHome has the client give a home up, and search for another.
	leaveHome func(home wire.Addr, cause error)

	// upToDateAt is when the client last knew that it had every broadcast.
	upToDateAt time.Duration
}

// timeToCatchUp returns how far back a new home's broadcasts may be new to this client. That is
// somewhat before upToDateAt, because a broadcast reaches some members well before others.
func (f *feed) timeToCatchUp() time.Duration {
	return f.env.Now - f.upToDateAt + f.cfg.Timeouts.UpdateMax
}

// receive asks the home for its broadcasts from a cursor on. Each
// answer leads to the next such call, until the home fails or the epoch changes.
func (f *feed) receive(home wire.Addr, cursor uint64) {
	began := *f.epoch
	askedAt := f.env.Now
	args := newArgs(opReceive)
	args.Uint(cursor)
	call := rpc.Call{
		Type:     wire.Gateway,
		To:       home,
		Args:     args.Bytes(),
		Deadline: askedAt + receiveHold + f.cfg.Timeouts.Send,
		Vet:      f.vetBatch,
	}
	f.rpc.Call(call, func(result rpc.Result, err error) {
		if *f.epoch != began {
			return
		}
		b, readErr := readBatch(f.caster, result) // also after an error, since a refused batch still has its args
		switch {
		case rpc.StatusOf(err, rpc.OK) == rpc.Busy: // the home or this node is short of room, for now
			f.receiveLater(home, cursor)
		case refusedByOwnSettings(err):
			f.skipBatch(home, cursor, b, err)
		case err != nil:
			f.leaveHome(home, err)
		case readErr != nil:
			f.env.Drops.Add(machine.Malformed)
			f.leaveHome(home, readErr)
		default:
			f.takeBatch(home, b, askedAt)
		}
	})
}

// vetBatch sees a batch before its payload is fetched. It returns the
// refusal of a large broadcast that the client would not take, which saves the fetch.
func (f *feed) vetBatch(args []byte, _ int) error {
	b, _ := readBatchArgs(args) // receive deals with args that are malformed
	if len(b.head) == 0 {
		return nil
	}
	if refusal := f.caster.Vet(b.head); refusal != rpc.OK {
		return refusal
	}
	return nil
}

// refusedByOwnSettings reports whether a receive has failed because this node's limits, publishers
// or clock rule a broadcast out. That is no fault of the home's, and another would offer the same.
func refusedByOwnSettings(err error) bool {
	status := rpc.StatusOf(err, rpc.OK)
	return status == rpc.TooLarge || status == rpc.NotPublisher || status == rpc.Stale
}

// receiveLater repeats a receive after a pause, unless the epoch changes meanwhile.
func (f *feed) receiveLater(home wire.Addr, cursor uint64) {
	began := *f.epoch
	pause := &machine.Timer{Do: func() {
		if *f.epoch == began {
			f.receive(home, cursor)
		}
	}}
	f.env.After(pause, f.cfg.Timeouts.Probe)
}

// skipBatch counts the losses of a batch that the client has refused, and asks
// for the next. It moves on from cursor by at least one, whatever the batch says.
func (f *feed) skipBatch(home wire.Addr, cursor uint64, b batch, refusal error) {
	f.countLost(b.lost)
	f.countRefused(refusal)
	f.receive(home, max(b.next, cursor+1))
}

// takeBatch delivers a batch that was asked for at some time, and asks for the next. If the batch
// holds a forgery, it leaves the home instead: a home checks every broadcast, so this one lies. The
// true broadcast is not lost, since the next home is asked for all since upToDateAt.
func (f *feed) takeBatch(home wire.Addr, b batch, askedAt time.Duration) {
	f.countLost(b.lost)
	forged := false
	for _, deliver := range b.deliveries {
		refusal := deliver()
		if errors.Is(refusal, rpc.BadSignature) {
			forged = true
		} else if refusal != nil {
			f.countRefused(refusal)
		}
	}
	if forged {
		f.leaveHome(home, rpc.BadSignature)
		return
	}
	if !b.more { // the client now has all that the home had when it was asked
		f.upToDateAt = askedAt
	}
	f.receive(home, b.next)
}

// countRefused counts a broadcast that the client has refused as lost,
// unless its signer is not among the client's publishers.
func (f *feed) countRefused(refusal error) {
	if !errors.Is(refusal, rpc.NotPublisher) {
		f.countLost(1)
	}
}
