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
	// Calls that fail during an upheaval are not counted.
	maxFailedPercent = 5
)

// load makes the calls, and remembers what the store has acknowledged.
type load struct {
	*cluster
	// entries has the workers' keys, and then that of diskEntry.
	entries []entry
	puts    atomic.Int64
	calm    calm

	lookups, broadcasts, writes, gets score
}

func newLoad(c *cluster) *load {
	l := &load{cluster: c, entries: make([]entry, workers*keysEach)}
	l.lookups.name, l.broadcasts.name, l.writes.name, l.gets.name = "lookups", "broadcasts", "writes", "gets"
	for i := range l.entries {
		l.entries[i].key = fmt.Appendf(nil, "key-%d", i)
	}
	l.entries = append(l.entries, entry{key: l.keyOwnedBy(c.onVolume().ID())})
	return l
}

func (l *load) keyOwnedBy(id ring.ID) []byte {
	for i := 0; ; i++ {
		if key := fmt.Appendf(nil, "disk-%d", i); l.truth.Owner(ring.Hash(key)).ID == id {
			return key
		}
	}
}

// diskEntry is a key of the member on the volume, which no worker uses.
func (l *load) diskEntry() *entry { return &l.entries[workers*keysEach] }

func (l *load) tickers() []ticker {
	tickers := []ticker{{broadcastGap, l.broadcast}}
	for own := range slices.Chunk(l.entries[:workers*keysEach], keysEach) {
		tickers = append(tickers, ticker{lookupGap, l.lookup}, ticker{storeGap, func(ctx context.Context, random *rand.Rand) error {
			return l.useStore(ctx, random, &own[random.IntN(len(own))])
		}})
	}
	return tickers
}

func (l *load) lookup(ctx context.Context, random *rand.Rand) error {
	l.calm.RLock()
	defer l.calm.RUnlock()
	id := ring.Hash(fmt.Append(nil, random.Uint64()))
	daemon := l.anyAPI(random)
	result, err := daemon.LookupID(ctx, id)
	// The owner may be the node that is down.
	if owner := l.truth.Owner(id).ID; err == nil && result.Owner.ID != owner && result.Owner.ID != l.truth.Owner(owner.Next()).ID {
		err = fmt.Errorf("%s does not own %s", result.Owner.Addr, id)
	}
	l.lookups.add(err)
	if err == nil && daemon.clientNode != nil {
		daemon.clientNode.lookups.Add(1)
	}
	return nil
}

func (l *load) broadcast(ctx context.Context, random *rand.Rand) error {
	l.calm.RLock()
	defer l.calm.RUnlock()
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	daemon, size, number := l.anyAPI(random), smallBroadcast, l.broadcasts.calls.Load()
	// With one sender the QUIC connections are much the same throughout, and so hide no leak.
	if number%largeBroadcastEvery == 0 {
		daemon, size = api{Client: l.apis[0].Load()}, largeBroadcast
	}
	payload, label := broadcastPayload(number, size)
	result, err := daemon.Broadcast(ctx, "", bytes.NewReader(payload))
	for _, n := range l.clients {
		if err == nil && n != daemon.clientNode {
			n.inbox.expect(label)
		}
	}
	others := len(l.nodes)
	if daemon.clientNode == nil {
		others--
	}
	if err == nil && result.Delivered < others-1 {
		err = fmt.Errorf("only %d of %d nodes have it", result.Delivered, others)
	}
	l.broadcasts.add(err)
	return nil
}

// useStore gets, puts or deletes the key of e. Only a wrong value is an error.
func (l *load) useStore(ctx context.Context, random *rand.Rand, e *entry) error {
	switch daemon, roll := l.anyAPI(random), random.IntN(10); {
	case roll < 5:
		return l.read(ctx, daemon, e)
	case roll < 9:
		l.write(ctx, daemon, e, l.nextPut())
	default:
		l.write(ctx, daemon, e, absent)
	}
	return nil
}

func (l *load) nextPut() write { return write(l.puts.Add(1)) }

func (l *load) read(ctx context.Context, daemon api, e *entry) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	stayedCalm := l.calm.watch()
	got, err := get(ctx, daemon.Client, e.key)
	if err == nil || stayedCalm() {
		l.gets.add(err)
	}
	if err != nil {
		return nil
	}
	if daemon.clientNode != nil {
		daemon.clientNode.gets.Add(1)
	}
	return e.observe(got)
}

func (l *load) write(ctx context.Context, daemon api, e *entry, w write) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	began := time.Now()
	stayedCalm := l.calm.watch()
	var err error
	if w == absent {
		_, err = daemon.Delete(ctx, e.key)
	} else {
		_, err = daemon.Put(ctx, e.key, bytes.NewReader(e.value(w)), 0)
	}
	if err == nil || stayedCalm() {
		l.writes.add(err)
	}
	if err != nil {
		e.doubt(w, time.Now())
		return
	}
	e.acknowledge(w, began)
	if daemon.clientNode != nil {
		daemon.clientNode.writes.Add(1)
	}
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
