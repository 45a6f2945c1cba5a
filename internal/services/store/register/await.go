package register

import (
	"maps"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// This file is a holder's side of a watch.

// maxWatchers bounds the calls of OpAwait that one holder keeps waiting.
const maxWatchers = 4096

// A watcher is an OpAwait that a holder has yet to answer.
type watcher struct {
	request *rpc.Request
	// known is the record that the caller has last seen, without its value.
	known table.Record
	// timer answers it after watchHold, if nothing else has.
	timer machine.Timer
}

// ServeAwait answers once the key may have changed from what the caller knows, or else after watchHold.
// The answer is empty: the caller then reads the key as a get does.
func (s *Server) ServeAwait(r *rpc.Request, args *pack.Reader) {
	seat := view.ReadSeat(args)
	known := table.ReadHead(args, s.host.Now())
	if !r.Valid(args) || !s.admit(r, idOf(&known), seat) {
		return
	}
	if s.watcherCount == maxWatchers {
		r.Refuse(rpc.Busy)
		return
	}
	// Listen first and read second, so that no write can fall in between.
	s.addWatcher(&watcher{request: r, known: known})
	r.Ack() // the answer will take a while
	s.answerIfDiskIsNewer(known.Key)
}

// addWatcher keeps a watcher waiting, for watchHold at most.
func (s *Server) addWatcher(w *watcher) {
	key := string(w.known.Key)
	s.watchers[key] = append(s.watchers[key], w)
	s.watcherCount++
	w.timer.Do = func() { s.answerWatchers(key, func(other *watcher) bool { return other == w }) }
	s.host.Env.After(&w.timer, watchHold)
}

// answerIfDiskIsNewer reads a key's head, and answers the watchers that know only an earlier version.
// If the read fails, they go on waiting.
func (s *Server) answerIfDiskIsNewer(key []byte) {
	var head table.Record
	s.host.Disk.Do(func(kv table.KV) (err error) {
		head, err = s.host.Table.Head(kv, key)
		return err
	}, func(error) {
		s.answerWatchers(string(key), func(w *watcher) bool { return head.Version.Compare(w.known.Version) > 0 })
	})
}

// ReleaseWatchers answers all the watchers of a range whose view has changed, so that they find the new one.
func (s *Server) ReleaseWatchers(keys ring.Range) {
	// The keys are sorted so that a simulated node answers in the same order in every run.
	for _, key := range slices.Sorted(maps.Keys(s.watchers)) {
		s.answerWatchers(key, func(w *watcher) bool { return keys.Contains(idOf(&w.known)) })
	}
}

// answerWatchers answers and forgets those of a key's watchers that are due.
func (s *Server) answerWatchers(key string, isDue func(*watcher) bool) {
	s.watchers[key] = slices.DeleteFunc(s.watchers[key], func(w *watcher) bool {
		if !isDue(w) {
			return false
		}
		s.watcherCount--
		s.host.Env.Stop(&w.timer)
		w.request.Reply(nil, rpc.Payload{})
		return true
	})
	if len(s.watchers[key]) == 0 {
		delete(s.watchers, key)
	}
}
