package antientropy

import (
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A TooLargeError names a record that this node cannot take, because of its max_payload.
// It is returned as a pointer.
type TooLargeError struct {
	Key  []byte
	Size int
}

func (e *TooLargeError) Error() string {
	return fmt.Sprintf("the value of %q has %d bytes, which is over this node's max_payload", e.Key, e.Size)
}

// Unwrap returns rpc.TooLarge.
func (e *TooLargeError) Unwrap() error { return rpc.TooLarge }

// CopyRange takes every record of peer's in keys that replaces ours. After a success this node
// has, synced, all that peer had when the call began, or better. If a record is too large for
// this node, it copies all the others and then returns a *TooLargeError.
func (r *Replica) CopyRange(peer wire.Addr, keys ring.Range, done func(Pulled, error)) {
	var tooLarge error
	r.Pull(peer, keys, func(peer wire.Addr, heads []table.Record, done func(error)) {
		r.Copy(peer, heads, func(err error) {
			if !errors.Is(err, rpc.TooLarge) {
				done(err)
				return
			}
			machine.Each(heads, func(head table.Record, next func(error)) {
				r.Copy(peer, []table.Record{head}, func(err error) {
					if errors.Is(err, rpc.TooLarge) {
						tooLarge = &TooLargeError{Key: head.Key}
						err = nil
					}
					next(err)
				})
			}, done)
		})
	}, func(pulled Pulled, err error) {
		if err == nil {
			err = tooLarge
		}
		done(pulled, err)
	})
}
