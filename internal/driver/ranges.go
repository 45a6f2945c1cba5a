package driver

import (
	"context"

	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// MaxRangeEvents is how many changes of the range wait for a slow consumer. Beyond that, the oldest are lost.
const MaxRangeEvents = 64

// A Place is the node's range, and its neighbours when it took that.
type Place struct {
	// Owns is set if the node owns any keys, which are then those in Range.
	Owns, Leaving bool
	Range         ring.Range
	// Predecessor and Successor are zero if the node is alone, or does not know.
	Predecessor, Successor wire.Addr
}

func (p *Place) owns(id ring.ID) bool { return p.Owns && p.Range.Contains(id) }

// currentPlace runs on the handler.
func (d *Driver) currentPlace() Place {
	c := d.Handler.Chord
	p := Place{Leaving: c.State() == chord.Leaving, Predecessor: c.Predecessor()}
	p.Range, p.Owns = c.Range()
	if next := c.Successor(); next != d.Handler.Env.Self {
		p.Successor = next
	}
	return p
}

// Follow calls f with the node's place, and then with each new one, on a goroutine of its own.
// Before each call it waits for the running named calls whose keys the node no longer owns.
// A leave waits for f, but no longer than timeouts.handover. Following ends with a place that
// is Leaving, with ctx or with the node. The channel is closed after the last call of f.
func (d *Driver) Follow(ctx context.Context, f func(context.Context, Place)) <-chan struct{} {
	ctx, cancel := context.WithCancel(ctx)
	// Hold keeps a leave from finishing until letLeave is called.
	letLeave, err := Read(d, d.Services.Server.Hold)
	places := d.places.Subscribe(ctx, feed.Subscription[Place]{Limit: MaxRangeEvents, FromLatest: true})
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		defer cancel()
		if err != nil { // the node has stopped
			return
		}
		stopWatching := context.AfterFunc(d.Life, cancel)
		defer stopWatching()
		defer d.postControl(letLeave)
		d.tellPlaces(ctx, places, f)
	}()
	return ended
}

// tellPlaces passes places to f, until it has passed one that is Leaving, or the channel is closed.
func (d *Driver) tellPlaces(ctx context.Context, places <-chan Place, f func(context.Context, Place)) {
	for p := range places {
		d.application.awaitFormerKeys(p.owns)
		if ctx.Err() == nil {
			f(ctx, p)
		}
		if p.Leaving {
			return
		}
	}
}
