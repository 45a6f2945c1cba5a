// Package rpc is reliable calls between two nodes, with payloads of any size.
// It is a state machine, on which the other services are built.
//
// A request is sent once. Its receiver answers with a result, or with an ack if
// that will take a while. Whenever the caller has waited too long it sends a
// small poll, and repeats the request only if told that it never arrived. A
// payload that does not fit in the datagram is replaced there by a reference
// to a blob, which the other side fetches.
//
// A request can run twice, when its result was lost, so each [Handler] must be idempotent.
//
// Start at [Endpoint.Call] for the side that calls (caller.go, call.go), and at [Request] for the side
// that serves (server.go, request.go). [Stub], [Retry] and [Endpoint.CallOwner] are conveniences on top.
package rpc

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Why a call has no result. ErrGone is also for a node that cannot share this ring, and for a call
// that was abandoned. ErrSilent is also for one whose deadline has passed while the node still served it.
// A call may fail with chord.ErrBusy too, if this node has too many open.
var (
	ErrGone     = errors.New("the node is dead")
	ErrRingOnly = errors.New("the node speaks only the ring protocol")
	ErrSilent   = errors.New("the node does not answer")
)

// maxCalls bounds the open calls, and likewise the requests being served.
const maxCalls = 16384

// A Handler serves one type of request. It must answer each, at once or later.
type Handler func(*Request)

// Endpoint makes and serves the calls of one node.
type Endpoint struct {
	// Proxy makes the calls of a client, which talks only to one member, its home. It
	// gets all but those of type wire.Gateway, which are that talk.
	Proxy func(Call, func(Result, error))

	env   *machine.Env
	chord *chord.Node
	cfg   *config.Config

	caller *caller
	server *server
	blobs  *blobs
}

// New returns an endpoint that serves no type of request yet.
func New(env *machine.Env, node *chord.Node, cfg *config.Config) *Endpoint {
	shared := &blobs{env: env, cfg: cfg}
	return &Endpoint{
		env:    env,
		chord:  node,
		cfg:    cfg,
		caller: newCaller(env, node, cfg, shared),
		server: newServer(env, node, cfg, shared),
		blobs:  shared,
	}
}

// Serve has h serve the requests of a type.
func (e *Endpoint) Serve(kind wire.Type, h Handler) { e.server.handlers[kind] = h }

// Call makes a call, to this node itself if need be. It calls done once, and never
// before it returns. If the error is a Status, the Result still has the receiver's Args.
func (e *Endpoint) Call(request Call, done func(Result, error)) {
	if request.Origin.IsZero() {
		request.Origin = e.env.Self
	}
	switch {
	case e.chord.State() == chord.Client && request.Type != wire.Gateway:
		e.Proxy(request, done)
	case request.To.ID == e.env.Self.ID:
		e.env.Defer(func() { e.server.serveLocally(request, done) })
	default:
		if err := e.caller.begin(request, done); err != nil {
			e.env.Defer(func() { done(Result{}, err) })
		}
	}
}

// Abandon ends the open calls to a node with ErrGone.
func (e *Endpoint) Abandon(to wire.Addr) { e.caller.abandon(to) }

// Handle acts on a message, and reports false if it is not for this layer.
func (e *Endpoint) Handle(m *wire.Message) bool {
	switch {
	case m.Type == wire.Ack:
		return e.caller.onAck(m) // the ring has acks too
	case m.Type == wire.Result:
		e.caller.onResult(m)
	case m.Type == wire.Poll:
		e.server.onPoll(m)
	case m.Type.IsCall():
		e.server.onRequest(m)
	default:
		return false
	}
	return true
}

// Reserved returns the bytes of the blobs that are being fetched, or are on offer in results.
func (e *Endpoint) Reserved() int { return e.blobs.reserved }
