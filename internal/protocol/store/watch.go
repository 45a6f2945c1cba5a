package store

import (
	"maps"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

// A watch is a get that the owner holds back until it has news, or for
// watchHold. The watcher then asks again, so the owner's end needs no handover.
const (
	watchHold   = 30 * time.Second
	maxWatchers = 4096
)

type watcher struct {
	request *rpc.Request
	known   table.Record
	timer   machine.Timer
}

type watchers struct {
	byKey map[string][]*watcher
	count int
}

// watch begins to listen before it reads, so that no write falls in between.
func (s *Store) watch(r *rpc.Request, known table.Record) {
	all, key := &s.watchers, string(known.Key)
	if all.count == maxWatchers {
		r.Refuse(rpc.Busy)
		return
	}
	if all.byKey == nil {
		all.byKey = map[string][]*watcher{}
	}
	w := &watcher{request: r, known: known}
	all.byKey[key], all.count = append(all.byKey[key], w), all.count+1
	w.timer.Do = func() {
		s.unwatch(w)
		if !r.Answered() {
			s.read(r, known.Key, func(record table.Record, value rpc.Payload) { s.replyWith(r, record, value) })
		}
	}
	s.env.After(&w.timer, watchHold)
	r.Ack()
	s.read(r, known.Key, func(record table.Record, value rpc.Payload) { s.offer(w, record, value) })
}

// offer answers w if record is news to it.
func (s *Store) offer(w *watcher, record table.Record, value rpc.Payload) {
	now := s.now()
	record.Deleted = record.Exists() && !record.Live(now)
	switch {
	case follows(&record, &w.known):
		s.unwatch(w)
		s.replyWith(w.request, record, value)
	case present(&record) && record.Expires != 0 && w.timer.Armed():
		left := min(record.Expires-now, table.Time(watchHold.Microseconds()))
		s.env.Within(&w.timer, time.Duration(left)*time.Microsecond)
	}
}

func (s *Store) unwatch(w *watcher) {
	all, key := &s.watchers, string(w.known.Key)
	s.env.Stop(&w.timer)
	if i := slices.Index(all.byKey[key], w); i >= 0 {
		all.count--
		all.byKey[key] = slices.Delete(all.byKey[key], i, i+1)
		if len(all.byKey[key]) == 0 {
			delete(all.byKey, key)
		}
	}
}

func (s *Store) tellWatchers(record table.Record, value rpc.Payload) {
	for _, w := range slices.Clone(s.watchers.byKey[string(record.Key)]) {
		s.offer(w, record, value)
	}
}

// releaseWatchers has them all look for their keys' owners again.
func (s *Store) releaseWatchers() {
	for _, key := range slices.Sorted(maps.Keys(s.watchers.byKey)) {
		for _, w := range slices.Clone(s.watchers.byKey[key]) {
			s.unwatch(w)
			w.request.Refuse(rpc.NotOwner)
		}
	}
}
