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
	workers  = 4
	keysEach = 128

	// These are the pauses between two calls: of each worker, and of the one broadcaster.
	storeGap     = 200 * time.Millisecond
	lookupGap    = 250 * time.Millisecond
	broadcastGap = 2 * time.Second

	// Every largeBroadcastEvery'th is large, and so goes over QUIC.
	largeBroadcastEvery = 3
	largeBroadcast      = 64 << 10
	smallBroadcast      = 200

	// Of ten calls of the store, this many are gets and puts. The rest are deletes.
	getsInTen = 5
	putsInTen = 4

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
	// puts numbers the puts, so that no two have the same value.
	puts atomic.Int64
	calm calm

	lookups, broadcasts, writes, gets score
}

func newLoad(c *cluster) *load {
	l := &load{
		cluster:    c,
		entries:    make([]entry, workers*keysEach),
		lookups:    score{name: "lookups"},
		broadcasts: score{name: "broadcasts"},
		writes:     score{name: "writes"},
		gets:       score{name: "gets"},
	}
	for i := range l.entries {
		l.entries[i].key = fmt.Appendf(nil, "key-%d", i)
	}
	l.entries = append(l.entries, entry{key: l.keyOwnedBy(c.onDisk().ID())})
	return l
}

func (l *load) keyOwnedBy(id ring.ID) []byte {
	for i := 0; ; i++ {
		if key := fmt.Appendf(nil, "disk-%d", i); l.truth.Owner(ring.Hash(key)).ID == id {
			return key
		}
	}
}

// diskEntry is a key of the member on the disk, which no worker uses.
func (l *load) diskEntry() *entry { return &l.entries[workers*keysEach] }

// chores returns the broadcaster's, and two for each worker: its lookups and its calls of the store.
func (l *load) chores() []chore {
	chores := []chore{{gap: broadcastGap, do: l.broadcast}}
	for own := range slices.Chunk(l.entries[:workers*keysEach], keysEach) {
		useOwnKey := func(ctx context.Context, random *rand.Rand) error {
			return l.useStore(ctx, random, &own[random.IntN(len(own))])
		}
		chores = append(chores, chore{gap: lookupGap, do: l.lookup}, chore{gap: storeGap, do: useOwnKey})
	}
	return chores
}

// lookup looks a random id up. A wrong owner counts as a failed call, and does not end the soak.
func (l *load) lookup(ctx context.Context, random *rand.Rand) error {
	l.calm.RLock()
	defer l.calm.RUnlock()
	id := ring.Hash(fmt.Append(nil, random.Uint64()))
	daemon := l.anyAPI(random)
	result, err := daemon.LookupID(ctx, id)
	if err == nil && !l.mayOwn(result.Owner.ID, id) {
		err = fmt.Errorf("%s does not own %s", result.Owner.Addr, id)
	}
	l.lookups.add(err)
	if err == nil && daemon.clientNode != nil {
		daemon.clientNode.lookups.Add(1)
	}
	return nil
}

// mayOwn reports whether member is the owner of id, or the owner's successor. The owner may be the one that is down.
func (l *load) mayOwn(member, id ring.ID) bool {
	owner := l.truth.Owner(id).ID
	return member == owner || member == l.truth.Owner(owner.Next()).ID
}

// broadcast sends one broadcast, and tells each client's inbox to expect it.
func (l *load) broadcast(ctx context.Context, random *rand.Rand) error {
	l.calm.RLock()
	defer l.calm.RUnlock()
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	number := l.broadcasts.calls.Load()
	sender := l.anyAPI(random)
	size := smallBroadcast
	if number%largeBroadcastEvery == 0 {
		// One member sends all the large ones. Its QUIC connections then stay much the same, and hide no leak.
		sender = api{Client: l.apis[0].Load()}
		size = largeBroadcast
	}
	payload, label := broadcastPayload(number, size)
	result, err := sender.Broadcast(ctx, "", bytes.NewReader(payload))
	if err != nil {
		l.broadcasts.add(err)
		return nil
	}
	for _, n := range l.clients {
		if n != sender.clientNode {
			n.inbox.expect(label)
		}
	}
	l.broadcasts.add(l.judgeReach(sender, result.Delivered))
	return nil
}

// judgeReach requires a broadcast to reach the members other than its sender, save one that may be down.
func (l *load) judgeReach(sender api, delivered int) error {
	others := len(l.nodes)
	if sender.clientNode == nil {
		others--
	}
	if delivered < others-1 {
		return fmt.Errorf("only %d of %d nodes have it", delivered, others)
	}
	return nil
}

// useStore gets, puts or deletes the key of e. Only a wrong value is an error.
func (l *load) useStore(ctx context.Context, random *rand.Rand, e *entry) error {
	daemon := l.anyAPI(random)
	switch roll := random.IntN(10); {
	case roll < getsInTen:
		return l.read(ctx, daemon, e)
	case roll < getsInTen+putsInTen:
		l.write(ctx, daemon, e, l.nextPut())
	default:
		l.write(ctx, daemon, e, absent)
	}
	return nil
}

func (l *load) nextPut() write { return write(l.puts.Add(1)) }

// read gets the key of e, and returns an error only if its value is wrong.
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

// write puts or deletes the key of e, and records in e what the key may hold now.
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

// get returns nil for a key that is absent, and for no other.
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
		err = errors.Join(err, s.judge())
	}
	return err
}

// score counts one kind of call, and prints its first few failures.
type score struct {
	name          string
	calls, failed atomic.Int64
}

// add counts a call that has ended with err.
func (s *score) add(err error) {
	const shown = 10
	s.calls.Add(1)
	if err == nil {
		return
	}
	failed := s.failed.Add(1)
	if failed <= shown && !errors.Is(err, context.Canceled) {
		fmt.Printf("        one of the %s failed: %v\n", s.name, err)
	}
}

// judge requires that some call has succeeded, and that few have failed.
func (s *score) judge() error {
	calls := s.calls.Load()
	failed := s.failed.Load()
	allowed := max(1, calls*maxFailedPercent/100) // even a short run may have one failure
	if failed == calls || failed > allowed {
		return fmt.Errorf("%d of %d %s failed, and at most %d%% may", failed, calls, s.name, maxFailedPercent)
	}
	return nil
}
