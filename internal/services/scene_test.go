package services_test

import (
	"crypto/ed25519"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"

	"go.uber.org/goleak"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A scene is a node with every service, in a scripted ring whose members answer calls too.
type scene struct {
	*rig.Scene
	*services.Set
	disk      fakeDisk
	delivered int
	// seating is of no use to a caller until joinStore.
	seating
}

func newScene(t *testing.T, settings rig.Setup, state chord.State, ipv6 bool) *scene {
	s := &scene{Scene: rig.NewRing(t, ipv6)}
	s.seating = s.firstSeating(1)
	s.Result = s.result
	settings.Serve = s.serve
	s.Enter(settings, state)
	return s
}

func (s *scene) serve(r *rig.Rig, cfg *config.Config) {
	deliver := func(cast.Delivery) bool {
		s.delivered++
		return false
	}
	s.disk.env = &r.Env
	s.Set = services.Start(r.Handler, services.Options{
		Config:       cfg,
		Messages:     cast.Options{SigningKey: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), Deliver: deliver},
		Disk:         &s.disk,
		ObserveStore: func(store.Event) {},
	})
}

func (s *scene) result(call *wire.Message) (wire.Tail, bool) {
	switch call.Type {
	case wire.Store:
		return frameWith(s.storeResult(call, 0)), true
	case wire.Cube:
		return frame(rpc.OK, s.cubeResult(call, 0), 0), true
	}
	return frame(rpc.OK, reachedOne, 0), isCall(call.Type)
}

// fakeDisk does its work in memory, right after the present event.
type fakeDisk struct {
	table.AtOnce
	env *machine.Env
	kv  table.Memory
}

func (d *fakeDisk) Do(work func(table.KV) error, done func(error)) {
	d.env.Defer(func() { done(work(&d.kv)) })
}

func (d *fakeDisk) Peek(work func(table.KV) error, done func(error)) { d.Do(work, done) }

func (*fakeDisk) Abandon(error) {}
