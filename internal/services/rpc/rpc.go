// Package rpc is reliable calls between two nodes, with payloads of any size.
// It is a state machine, on which cast, service, store and cube are built.
//
// A request is sent once. Its receiver answers with a result, or with an ack if
// that will take a while. Whenever the caller has waited too long it sends a
// small poll, and repeats the request only if told that it never arrived. A
// payload that does not fit in the datagram is replaced there by a blob,
// which the other side fetches.
//
// A request can run twice, when its result was lost, so handlers are idempotent.
package rpc

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Why a call has no result.
var (
	ErrGone     = errors.New("the node is dead")
	ErrRingOnly = errors.New("the node speaks only the ring protocol")
	ErrSilent   = errors.New("the node does not answer")
)

// maxCalls bounds the open calls, and likewise the requests being served.
const maxCalls = 16384

// A Handler must answer each request, at once or later.
type Handler func(*Request)

// Endpoint makes and serves the calls of one node.
type Endpoint struct {
	// Proxy makes the calls of a client, which talks only to its home.
	Proxy func(Call, func(Result, error))

	env   *machine.Env
	chord *chord.Node
	cfg   *config.Config

	handlers map[wire.Type]Handler
	calls    map[uint64]*call
	// checks lists, for each node being checked, the calls that it has ignored.
	checks map[ring.ID][]*call
	served map[requestID]*Request
	writer pack.Writer // reused for each frame
	reader pack.Reader
	// reserved is the bytes of the blobs being fetched, or offered in results.
	reserved int
}

// New returns an endpoint with no handlers.
func New(env *machine.Env, node *chord.Node, cfg *config.Config) *Endpoint {
	return &Endpoint{
		env: env, chord: node, cfg: cfg,
		handlers: map[wire.Type]Handler{}, calls: map[uint64]*call{},
		checks: map[ring.ID][]*call{}, served: map[requestID]*Request{},
	}
}

// Serve makes h the handler of a type of request.
func (e *Endpoint) Serve(kind wire.Type, h Handler) { e.handlers[kind] = h }

// Handle acts on a message, and reports false if it is not for this layer.
func (e *Endpoint) Handle(m *wire.Message) bool {
	switch m.Type {
	case wire.Ack:
		c := e.callFor(m)
		if c != nil {
			e.acknowledged(c)
		}
		return c != nil
	case wire.Result:
		e.onResult(m)
	case wire.Poll:
		e.onPoll(m)
	default:
		if !m.Type.IsCall() {
			return false
		}
		e.onRequest(m)
	}
	return true
}

// reserve takes memory for a blob, and reports false if there is too little.
func (e *Endpoint) reserve(size int) bool {
	if e.reserved > 0 && int64(e.reserved+size) > e.cfg.MaxInFlight {
		return false
	}
	e.reserved += size
	return true
}

// Reserved returns the bytes of blobs in flight.
func (e *Endpoint) Reserved() int { return e.reserved }
