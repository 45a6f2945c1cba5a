package handler

import "github.com/enecuum-chord/enecuum-chord/wire"

// Services is whatever runs on the ring. The ring needs none of it.
type Services interface {
	// Handle acts on a message, and is done with it on return. It reports false if the message is the ring's.
	Handle(m *wire.Message) bool
	// HasClient reports whether the node at addr uses the ring through this one.
	HasClient(addr wire.Addr) bool
	// Drain is called when the node begins to leave. It calls done once the work in progress has ended.
	Drain(done func(error))
	// HandOver is called when the node is out of the ring. It calls done once other nodes have what this one held.
	HandOver(done func(error))
}

// Serve gives the handler its services. Call it before the first Step, or not at all.
func (h *Handler) Serve(services Services) { h.services = services }

// noServices is the Services of a node that is only a member of the ring.
type noServices struct{}

func (noServices) Handle(*wire.Message) bool { return false }
func (noServices) HasClient(wire.Addr) bool  { return false }
func (noServices) Drain(done func(error))    { done(nil) }
func (noServices) HandOver(done func(error)) { done(nil) }
