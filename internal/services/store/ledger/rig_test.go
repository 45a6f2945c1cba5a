package ledger

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A rig is a ledger on a disk that works only when the test says so.
type rig struct {
	*Ledger
	t      *testing.T
	disk   *disk
	random *rand.Rand
	start  Start
	events []shared.Event
}

type disk struct {
	table.AtOnce
	memory  table.Memory
	waiting []func()
	// busy refuses each job.
	busy bool
}

func (d *disk) Do(work func(table.KV) error, done func(error)) {
	d.waiting = append(d.waiting, func() {
		if d.busy {
			done(table.ErrBusy)
		} else {
			done(work(&d.memory))
		}
	})
}

func (d *disk) Peek(work func(table.KV) error, done func(error)) { d.Do(work, done) }
func (d *disk) Abandon(error)                                    { d.waiting = nil }

func newRig(t *testing.T) *rig {
	r := &rig{t: t, disk: new(disk), random: rand.New(rand.NewPCG(1, 2))}
	r.restart()
	return r
}

// restart loses all that has not been synced, and loads the ledger again.
func (r *rig) restart() {
	r.disk.waiting = nil
	cfg := config.Default()
	env := &machine.Env{Self: addr(1), Rand: r.random, Clock: func() time.Time { return time.Unix(0, 0) }}
	r.Ledger = New(&shared.Host{
		Env: env, Config: &cfg, Disk: health.New(env, &cfg, r.disk), Table: table.New(shared.TableName, cfg.Store.Quota),
		Observe: func(e shared.Event) { r.events = append(r.events, e) },
	})
	r.Load(r.start, func() {})
	r.sync()
}

func (r *rig) syncOne() {
	job := r.disk.waiting[0]
	r.disk.waiting = r.disk.waiting[1:]
	job()
}

func (r *rig) sync() {
	for len(r.disk.waiting) > 0 {
		r.syncOne()
	}
}

func (r *rig) save() {
	r.SaveSoon()
	r.sync()
}

// awaitRetry lets the time pass after which failed work is tried again.
func (r *rig) awaitRetry() {
	env := r.host.Env
	env.Now += 2 * r.host.Config.Timeouts.Update
	for timer := env.Expired(); timer != nil; timer = env.Expired() {
		timer.Fire()
	}
	r.sync()
}

func (r *rig) setState(name string, state []byte) { r.host.Table.SetState(&r.disk.memory, name, state) }

func (r *rig) storedState(name string) []byte {
	state, _ := r.host.Table.State(&r.disk.memory, name) // memory cannot fail
	return state
}

// with returns a stable view of the node and another, and without one of only the other.
func (r *rig) with(step uint64) *view.View {
	return view.New(view.Number{Step: step}, []view.Holder{r.Self(), other}, nil, nil)
}

func without(step uint64) *view.View {
	return view.New(view.Number{Step: step}, []view.Holder{other}, nil, nil)
}

func (r *rig) seat(v *view.View) view.Seat {
	return view.Seat{Number: v.Number, Incarnation: r.Incarnation()}
}

func (r *rig) serves(position int, v *view.View, want rpc.Status) {
	r.t.Helper()
	_, status := r.ViewToServe(at(position), r.seat(v))
	equal(r.t, fmt.Sprintf("serving %d in view %d", position, v.Number.Step), status, want)
}

func (r *rig) promise(keys ring.Range, v *view.View, round uint64) bool {
	return r.Vote(keys, func(a view.Acceptor) (view.Acceptor, bool) {
		return a.Prepare(r.Incarnation(), r.seat(v), view.Ballot{Round: round})
	})
}

func (r *rig) wasRenewed(why error) bool {
	return len(r.events) == 1 && r.events[0].Kind == shared.Renewed && errors.Is(r.events[0].Err, why)
}

var (
	other = view.Holder{Addr: addr(2), Incarnation: 2}
	whole = ring.Range{}
)

func addr(host byte) wire.Addr {
	return wire.NewAddr(netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, host}), 7000))
}

func at(position int) ring.ID {
	return ring.FromBytes([ring.Size]byte{byte(position >> 8), byte(position)})
}

func between(from, to int) ring.Range { return ring.Range{From: at(from), To: at(to)} }

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: %v, want %v", what, got, want)
	}
}

func sameIDs(t *testing.T, what string, got, want arcs.Set) {
	t.Helper()
	equal(t, what, fmt.Sprint(got.Ranges()), fmt.Sprint(want.Ranges()))
}
