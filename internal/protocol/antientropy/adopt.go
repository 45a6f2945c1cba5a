package antientropy

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Copy is the Adopt that believes the peer.
func (r *Replica) Copy(peer wire.Addr, heads []table.Record, done func(error)) {
	r.Fetch(peer, heads, func(records []table.Record, err error) {
		if err != nil {
			done(err)
			return
		}
		// If the peer has freed a record since it listed it, we lack it still.
		vanished := slices.ContainsFunc(records, func(r table.Record) bool { return !r.Exists() })
		r.put(records, func(err error) {
			switch rest := heads[len(records):]; {
			case err == nil && vanished:
				done(rpc.Busy)
			case err == nil && len(rest) > 0:
				r.Copy(peer, rest, done)
			default:
				done(err)
			}
		})
	})
}
