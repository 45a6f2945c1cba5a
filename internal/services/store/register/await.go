package register

import (
	"maps"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// maxWatchers bounds those that one holder keeps waiting.
const maxWatchers = 4096

// A watcher is an OpAwait that a holder has yet to answer.
type watcher struct {
	request *rpc.Request
	known   table.Record
	timer   machine.Timer
}

// ServeAwait answers once the key may have changed. It begins to listen before it reads, so that no write falls in between.
func (s *Server) ServeAwait(r *rpc.Request, args *pack.Reader) {
	seat := view.ReadSeat(args)
	known := table.ReadHead(args, s.host.Now())
	if !r.Valid(args) || !s.serves(r, idOf(&known), seat) {
		return
	}
	if s.watching == maxWatchers {
		r.Refuse(rpc.Busy)
		return
	}
	key := string(known.Key)
	w := &watcher{request: r, known: known}
	s.watchers[key] = append(s.watchers[key], w)
	s.watching++
	w.timer.Do = func() { s.release(key, func(other *watcher) bool { return other == w }) }
	s.host.Env.After(&w.timer, watchHold)
	r.Ack()
	var head table.Record
	s.host.Disk.Do(func(kv table.KV) (err error) {
		head, err = s.host.Table.Head(kv, known.Key)
		return err
	}, func(error) {
		s.release(key, func(w *watcher) bool { return head.Version.Compare(w.known.Version) > 0 })
	})
}

// ReleaseWatchers has those of a range find its view again.
func (s *Server) ReleaseWatchers(keys ring.Range) {
	for _, key := range slices.Sorted(maps.Keys(s.watchers)) {
		s.release(key, func(w *watcher) bool { return keys.Contains(idOf(&w.known)) })
	}
}

func (s *Server) release(key string, due func(*watcher) bool) {
	s.watchers[key] = slices.DeleteFunc(s.watchers[key], func(w *watcher) bool {
		if !due(w) {
			return false
		}
		s.watching--
		s.host.Env.Stop(&w.timer)
		w.request.Reply(nil, rpc.Payload{})
		return true
	})
	if len(s.watchers[key]) == 0 {
		delete(s.watchers, key)
	}
}
