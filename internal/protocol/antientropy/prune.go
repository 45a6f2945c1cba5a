package antientropy

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Prune removes, leaving no tombstone, each of our records in keys for which peer has no record,
// an older version, or a tombstone where we have a value. It makes no call if we have no record in keys.
// It asks allowed before each piece of work on the disk, and stops with rpc.OtherView if that says no.
func (r *Replica) Prune(peer wire.Addr, keys ring.Range, allowed func() bool, done func(error)) {
	theirs := map[string]table.Record{}
	var after *table.Record
	var remove func()
	remove = func() {
		if !allowed() {
			done(rpc.OtherView)
			return
		}
		more := false
		r.host.Disk.Do(func(kv table.KV) (err error) {
			var heads []table.Record
			heads, more, err = r.table.List(kv, keys, after, table.Chunk)
			for i := 0; i < len(heads) && err == nil; i++ {
				after = &heads[i]
				their := theirs[string(after.Key)]
				if !their.Exists() || their.Version.Compare(after.Version) < 0 || their.Deleted && !after.Deleted {
					err = r.table.Remove(kv, after)
				}
			}
			return err
		}, func(err error) {
			if err == nil && more {
				remove()
			} else {
				done(err)
			}
		})
	}
	var list func(last *table.Record)
	list = func(last *table.Record) {
		args := r.calls.Args(OpList)
		args.Range(keys)
		if last == nil {
			args.Nil()
		} else {
			args.Bin(last.Key)
		}
		r.ask(peer, args, rpc.Payload{}, func(result rpc.Result, err error) {
			var heads []table.Record
			if err == nil {
				heads, err = ReadList(result.Payload.Bytes, keys, last, r.now())
			}
			for _, head := range heads {
				theirs[string(head.Key)] = head
			}
			switch {
			case err != nil:
				done(err)
			case len(heads) > 0 && pack.NewReader(result.Args).Bool():
				list(&heads[len(heads)-1])
			default:
				remove()
			}
		})
	}
	r.Summarize(keys, 1, func(mine []table.Summary, err error) {
		if err != nil || mine[0].Count == 0 {
			done(err)
		} else {
			list(nil)
		}
	})
}
