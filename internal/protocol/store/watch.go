package store

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A watch is a read that first waits until some holder has a later version, or
// for watchHold. Every write reaches a quorum, so it is enough that most listen.
const (
	watchHold   = 30 * time.Second
	maxWatchers = 4096
)

// Watch calls changed with each later state of a key than known, a result of
// Get, until stop is called. States that follow closely on each other may be
// skipped, but never the last. It outlasts any error.
func (s *Store) Watch(known table.Record, changed func(table.Record)) (stop func()) {
	stopped := false
	var again machine.Timer
	again.Do = func() {
		began := s.env.Now
		s.get(known, true, func(record table.Record, err error) {
			switch {
			case stopped:
			case err != nil:
				s.env.After(&again, s.env.Jitter(s.cfg.Timeouts.Update))
			case !follows(&record, &known):
				s.env.After(&again, max(began+s.cfg.Timeouts.Update/4-s.env.Now, s.cfg.Timeouts.Min))
			default:
				news := present(&record) || present(&known)
				known, known.Value = record, nil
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
		s.env.Stop(&again)
	}
}

func present(r *table.Record) bool { return r.Exists() && !r.Deleted }

// follows reports whether r is a later state of a key than known: a later write,
// or the end of known's life.
func follows(r, known *table.Record) bool {
	order := r.Version.Compare(known.Version)
	return order > 0 || present(known) && !present(r) && (order == 0 || !r.Exists())
}

// await calls then once a key may have a later state than known.
func (s *Store) await(known table.Record, then func()) {
	v, wait := s.caller.views.Get(ring.Hash(known.Key)), table.Time(watchHold.Microseconds())
	if v == nil {
		then()
		return
	}
	if present(&known) && known.Expires != 0 {
		wait = min(wait, max(known.Expires-s.now(), 0))
	}
	timer, args, listening := &machine.Timer{Do: then}, s.calls.Args(opAwait), v.all()
	s.env.After(timer, time.Duration(wait)*time.Microsecond)
	known.WriteHead(args, s.now())
	args.Uint(v.id)
	for _, node := range v.nodes {
		s.calls.CallWithin(2*watchHold, node, args, rpc.Payload{}, func(_ rpc.Result, err error) {
			listening &^= 1 << slices.Index(v.nodes, node)
			switch {
			case !timer.Armed():
			case err == nil:
				s.env.Within(timer, 0)
			case v.quorate(v.all() &^ listening), errors.Is(err, rpc.OtherView):
				s.env.Within(timer, s.cfg.Timeouts.Update/4)
			}
		})
	}
}

// A watcher is an opAwait that a holder has yet to answer.
type watcher struct {
	request *rpc.Request
	known   table.Record
	timer   machine.Timer
}

// serveAwait begins to listen before it reads, so that no write falls in between.
func (s *Store) serveAwait(r *rpc.Request, known table.Record) {
	h, key := &s.holder, string(known.Key)
	if h.watching == maxWatchers {
		r.Refuse(rpc.Busy)
		return
	}
	w := &watcher{request: r, known: known}
	h.watchers[key], h.watching = append(h.watchers[key], w), h.watching+1
	w.timer.Do = func() { s.release(key, func(other *watcher) bool { return other == w }) }
	s.env.After(&w.timer, watchHold)
	r.Ack()
	var head table.Record
	s.disk.Do(func(kv table.KV) (err error) {
		head, err = s.Table.Head(kv, known.Key)
		return err
	}, func(error) { s.tellWatchers(known.Key, head.Version) })
}

func (s *Store) tellWatchers(key []byte, version table.Version) {
	if len(s.holder.watchers[string(key)]) > 0 {
		s.release(string(key), func(w *watcher) bool { return version.Compare(w.known.Version) > 0 })
	}
}

// releaseWatchers has those of a range find its view again.
func (s *Store) releaseWatchers(keys ring.Range) {
	for _, key := range slices.Sorted(maps.Keys(s.holder.watchers)) {
		s.release(key, func(w *watcher) bool { return keys.Contains(ring.Hash(w.known.Key)) })
	}
}

func (s *Store) release(key string, due func(*watcher) bool) {
	h := &s.holder
	h.watchers[key] = slices.DeleteFunc(h.watchers[key], func(w *watcher) bool {
		if due(w) {
			h.watching--
			s.env.Stop(&w.timer)
			w.request.Reply(nil, rpc.Payload{})
		}
		return w.request.Answered()
	})
	if len(h.watchers[key]) == 0 {
		delete(h.watchers, key)
	}
}
