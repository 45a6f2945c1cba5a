// Package services is what runs on the ring. Each service is a state machine on the
// handler's goroutine, in a package of its own:
//
//   - store keeps values, with several copies of each;
//   - cast carries messages to one owner, to several, or to every node;
//   - calls runs the application's calls, each at most once;
//   - cube keeps write-once records among liars;
//   - gateway lets a client, which cannot be a member, use the ring through one;
//   - trace asks a node where it would send a lookup.
//
// They talk to other nodes through package rpc, and keep their data with the packages under records.
// This package puts them together as one [Set], which is all that the handler sees of them.
package services

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/gateway"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/trace"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Options is what the services need from a driver.
type Options struct {
	Config   *config.Config
	Messages cast.Options
	// CallHandler returns the application's function for calls to a name, or nil if it has none.
	CallHandler func(name string) calls.Handler

	Disk health.Disk
	// Diskless keeps the node from holding copies of the store, because Disk would not keep them.
	Diskless bool
	// Volume identifies this very copy of the data directory, and is 0 for memory. It stays the same
	// through restarts, crashes and moves. A copy of the directory gets a new one, which is on the disk
	// before the services start. So the store needs no previous value: it saves Volume with its
	// incarnation, and renews the incarnation if the saved value differs.
	Volume uint64
	// CreateStore has the node create a store at the start, if its disk has none.
	CreateStore bool
	// FormerPeers are those that the peer file had at the start. The migration of a 0.1 store needs them.
	FormerPeers  []wire.Addr
	ObserveStore func(store.Event)
}

// A Set is the services of one node. It belongs to the handler's goroutine.
type Set struct {
	RPC   *rpc.Endpoint
	Cast  *cast.Caster
	Store *store.Store
	Cube  *cube.Cube // nil if it is turned off
	Trace *trace.Tracer
	// Caller makes the application's calls, and Server runs them.
	Caller *calls.Caller
	Server *calls.Server
	// Gateway serves clients, and Client is this node as one.
	Gateway *gateway.Server
	Client  *gateway.Client
}

// Start makes the services and gives them to h, whose node has yet to be created.
// Each service registers its own types of call, and subscribes to the events that it needs.
func Start(h *handler.Handler, o Options) *Set {
	s := &Set{RPC: rpc.New(&h.Env, h.Chord, o.Config)}
	disk := health.New(&h.Env, o.Config, o.Disk)
	host := rpc.Host{Env: &h.Env, Config: o.Config, Chord: h.Chord, Reach: h.Reach, RPC: s.RPC, Disk: disk}

	s.Trace = trace.New(host, h.MayName)
	s.Cast = cast.New(host, o.Messages)
	s.Caller = calls.NewCaller(host)
	s.Server = calls.NewServer(host, o.CallHandler)
	s.Store = store.New(host, store.Options{
		Disk:        disk,
		Diskless:    o.Diskless,
		Volume:      o.Volume,
		FormerPeers: o.FormerPeers,
		Create:      o.CreateStore,
		MayName:     h.MayName,
		Observe:     o.ObserveStore,
	})
	s.Cube = cube.New(host)
	s.Gateway = gateway.NewServer(host, s.Cast, h.MayName)
	s.Client = gateway.NewClient(host, s.Cast, h.MayName)

	h.Serve(s)
	return s
}

// Handle acts on a call or on the answer to one, and reports false for any other message.
func (s *Set) Handle(m *wire.Message) bool { return s.RPC.Handle(m) }

// HasClient reports whether the node at addr is attached to this one as a client.
func (s *Set) HasClient(addr wire.Addr) bool { return s.Gateway.Serves(addr) }

// Drain lets the application finish its calls and move its own state.
func (s *Set) Drain(done func(error)) { s.Server.Drain(done) }

// HandOver gives the node's copies of the store to other nodes.
func (s *Set) HandOver(done func(error)) { s.Store.HandOver(done) }
