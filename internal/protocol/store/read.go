package store

import (
	"bytes"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A read is a get at the key's owner.
type read struct {
	*Store
	request *rpc.Request
	key     []byte
	epoch   uint64
	heads   []peerHead
	done    func(table.Record, rpc.Payload)
}

type peerHead struct {
	peer wire.Addr
	table.Record
}

func (s *Store) serveGet(r *rpc.Request, args *pack.Reader) {
	watching := args.Bool()
	known := table.ReadHead(args, s.now())
	switch {
	case !r.Valid(args):
	case !s.duty.owns(ring.Hash(known.Key)):
		s.refuseAsNotOwner(r)
	case watching:
		s.watch(r, known)
	default:
		s.read(r, known.Key, func(record table.Record, value rpc.Payload) { s.replyWith(r, record, value) })
	}
}

func (s *Store) replyWith(r *rpc.Request, record table.Record, value rpc.Payload) {
	var w pack.Writer
	now := s.now()
	if record.Exists() && !record.Live(now) {
		record.Deleted, value = true, rpc.Payload{}
	}
	record.WriteHead(&w, now)
	r.Reply(w.Bytes(), value)
}

// read calls done with the latest record of a key, or else refuses r.
func (s *Store) read(r *rpc.Request, key []byte, done func(table.Record, rpc.Payload)) {
	peers := s.duty.window
	if s.duty.settled {
		peers = peers[:min(len(s.duty.replicas), s.cfg.Store.ReadQuorum-1)]
	}
	(&read{Store: s, request: r, key: key, epoch: s.duty.epoch, done: done}).ask(peers)
}

// headsOf asks each of some peers for its head of a key.
func (s *Store) headsOf(peers []wire.Addr, key []byte, done func([]peerHead, error)) {
	var heads []peerHead
	args := s.calls.Args(opHead)
	args.Bin(key)
	machine.All(peers, func(peer wire.Addr, ended func(error)) {
		s.calls.Call(peer, args, rpc.Payload{}, func(result rpc.Result, err error) {
			if err == nil {
				r := pack.NewReader(result.Args)
				heads = append(heads, peerHead{peer, table.ReadHead(r, s.now())})
				if !bytes.Equal(heads[len(heads)-1].Key, key) || r.Err() != nil {
					err = rpc.Malformed
				}
			}
			ended(err)
		})
	}, func(err error) { done(heads, err) })
}

func (s *Store) serveHead(r *rpc.Request, args *pack.Reader) {
	if key, now := table.ReadKey(args), s.now(); r.Valid(args) {
		r.AnswerFrom(s.disk, func(kv table.KV) (rpc.Result, error) {
			var w pack.Writer
			head, err := s.Table.Head(kv, key)
			head.WriteHead(&w, now)
			return rpc.Result{Args: w.Bytes()}, err
		})
	}
}

// ask reads our own copy last. A record that moves meanwhile moves towards us,
// so it is seen at one end or the other.
func (r *read) ask(peers []wire.Addr) {
	witnessed := r.memory.held.Contains(ring.Hash(r.key))
	r.headsOf(peers, r.key, func(heads []peerHead, err error) {
		r.heads = heads
		if err != nil {
			r.request.Refuse(rpc.NoQuorum)
			return
		}
		var own table.Record
		var value rpc.Payload
		r.disk.Do(func(kv table.KV) (err error) {
			own, err = r.Table.Get(kv, r.key)
			value = rpc.NewPayload(own.Value)
			return err
		}, func(err error) {
			switch {
			case err != nil:
				r.request.Refuse(rpc.DiskStatus(err))
			case r.epoch != r.duty.epoch:
				r.request.Refuse(rpc.NotOwner)
			case own.Corrupt && len(peers) < len(r.duty.window):
				r.observe(Event{Kind: Corrupt, Key: r.key})
				r.ask(r.duty.window)
			default:
				r.choose(own, value, witnessed)
			}
		})
	})
}

func (r *read) choose(own table.Record, value rpc.Payload, witnessed bool) {
	best := peerHead{r.env.Self, own}
	for _, head := range r.heads {
		if head.Replaces(&best.Record) {
			best = head
		}
	}
	switch {
	case best.Corrupt:
		r.observe(Event{Kind: Corrupt, Key: r.key})
		r.request.Refuse(rpc.DiskFailed)
	case !best.Exists() && !witnessed:
		r.request.Refuse(rpc.NoQuorum)
	case best.peer == r.env.Self:
		r.finish(own, value)
	default:
		r.fetch(best)
	}
}

// fetch mends our own copy from a better one.
func (r *read) fetch(best peerHead) {
	r.replica.Fetch(best.peer, []table.Record{best.Record}, func(records []table.Record, err error) {
		if err != nil || best.Replaces(&records[0]) {
			r.request.Refuse(rpc.NoQuorum)
			return
		}
		var value rpc.Payload
		r.disk.Do(func(kv table.KV) error {
			value = rpc.NewPayload(records[0].Value)
			_, err := r.Table.Put(kv, records[0])
			return err
		}, func(error) { r.finish(records[0], value) }) // it is right even if we could not keep it
	})
}

// finish also mends the replicas that were behind.
func (r *read) finish(record table.Record, value rpc.Payload) {
	for _, head := range r.heads {
		if record.Replaces(&head.Record) && slices.Contains(r.duty.replicas, head.peer) {
			r.copyTo(head.peer, record, value, func(table.Version, error) {})
		}
	}
	r.done(record, value)
}
