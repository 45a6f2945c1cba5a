package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

const (
	// Each worker has keys of its own, and several keep the load up while one waits for a repair.
	workers, keysEach = 4, 128

	storeGap     = 200 * time.Millisecond
	lookupGap    = 250 * time.Millisecond
	broadcastGap = 2 * time.Second

	// Every largeBroadcastEvery'th is large, and so goes over QUIC.
	largeBroadcastEvery, largeBroadcast, smallBroadcast = 3, 64 << 10, 200

	callTimeout = time.Minute
	// maxFailedPercent of each kind of call may fail, as those at a node that is killed do.
	maxFailedPercent = 5
)

// load makes the calls, and remembers what the store has acknowledged.
type load struct {
	*cluster
	entries []entry
	puts    atomic.Int64

	lookups, broadcasts, writes, gets score
}

func newLoad(c *cluster) *load {
	l := &load{cluster: c, entries: make([]entry, workers*keysEach)}
	l.lookups.name, l.broadcasts.name, l.writes.name, l.gets.name = "lookups", "broadcasts", "writes", "gets"
	for i := range l.entries {
		l.entries[i].key = fmt.Appendf(nil, "key-%d", i)
	}
	return l
}

func (l *load) tickers() []ticker {
	tickers := []ticker{{broadcastGap, l.broadcast}}
	for own := range slices.Chunk(l.entries, keysEach) {
		tickers = append(tickers, ticker{lookupGap, l.lookup}, ticker{storeGap, func(ctx context.Context, random *rand.Rand) error {
			return l.useStore(ctx, random, &own[random.IntN(len(own))])
		}})
	}
	return tickers
}

func (l *load) lookup(ctx context.Context, random *rand.Rand) error {
	id := ring.Hash(fmt.Append(nil, random.Uint64()))
	result, err := l.anyClient(random).LookupID(ctx, id)
	// The owner may be the node that is down.
	if owner := l.truth.Owner(id).ID; err == nil && result.Owner.ID != owner && result.Owner.ID != l.truth.Owner(owner.Next()).ID {
		err = fmt.Errorf("%s does not own %s", result.Owner.Addr, id)
	}
	l.lookups.add(err)
	return nil
}

func (l *load) broadcast(ctx context.Context, random *rand.Rand) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	daemon, size := l.anyClient(random), smallBroadcast
	// With one sender the QUIC connections are much the same throughout, and so hide no leak.
	if l.broadcasts.calls.Load()%largeBroadcastEvery == 0 {
		daemon, size = l.clients[0].Load(), largeBroadcast
	}
	result, err := daemon.Broadcast(ctx, "", bytes.NewReader(make([]byte, size)))
	if others := len(l.clients) - 1; err == nil && result.Delivered < others-1 {
		err = fmt.Errorf("only %d of %d nodes have it", result.Delivered, others)
	}
	l.broadcasts.add(err)
	return nil
}

// useStore gets, puts or deletes the key of e. Only a wrong value is an error.
func (l *load) useStore(ctx context.Context, random *rand.Rand, e *entry) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	daemon, began, w := l.anyClient(random), time.Now(), absent
	var err error
	switch roll := random.IntN(10); {
	case roll < 5:
		got, err := get(ctx, daemon, e.key)
		l.gets.add(err)
		if err != nil {
			return nil
		}
		return e.judge(got)
	case roll < 9:
		w = write(l.puts.Add(1))
		_, err = daemon.Put(ctx, e.key, bytes.NewReader(e.value(w)), 0)
	default:
		_, err = daemon.Delete(ctx, e.key)
	}
	l.writes.add(err)
	if err != nil {
		e.doubt(w, time.Now())
	} else {
		e.acknowledge(w, began)
	}
	return nil
}

// get returns nil for a key that is absent.
func get(ctx context.Context, daemon *client.Client, key []byte) ([]byte, error) {
	value, err := daemon.Get(ctx, key)
	if e, ok := errors.AsType[*client.Error](err); ok && e.Status == http.StatusNotFound {
		return nil, nil
	}
	return append([]byte{}, value...), err
}

func (l *load) scores() []*score { return []*score{&l.lookups, &l.broadcasts, &l.writes, &l.gets} }

func (l *load) String() string {
	var parts []string
	for _, s := range l.scores() {
		parts = append(parts, fmt.Sprintf("%d %s (%d failed)", s.calls.Load(), s.name, s.failed.Load()))
	}
	return strings.Join(parts, ", ")
}

// judge keeps a ring that refuses its work from passing for one that loses none.
func (l *load) judge() (err error) {
	for _, s := range l.scores() {
		if calls, failed := s.calls.Load(), s.failed.Load(); failed == calls || failed > max(1, calls*maxFailedPercent/100) {
			err = errors.Join(err, fmt.Errorf("%d of %d %s failed, and at most %d%% may", failed, calls, s.name, maxFailedPercent))
		}
	}
	return err
}

// score counts one kind of call, and prints its first few failures.
type score struct {
	name          string
	calls, failed atomic.Int64
}

func (s *score) add(err error) {
	const shown = 10
	s.calls.Add(1)
	if err != nil && s.failed.Add(1) <= shown && !errors.Is(err, context.Canceled) {
		fmt.Printf("        one of the %s failed: %v\n", s.name, err)
	}
}
