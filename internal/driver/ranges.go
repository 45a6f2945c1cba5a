package driver

import (
	"context"

	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// MaxRangeEvents is how many changes of the range wait for a slow consumer.
const MaxRangeEvents = 64

// A Place is the node's range, and its neighbours when it took that.
type Place struct {
	Owns, Leaving bool
	Range         ring.Range
	// Predecessor and Successor are zero if the node is alone, or does not know.
	Predecessor, Successor wire.Addr
}

func (p *Place) owns(id ring.ID) bool { return p.Owns && p.Range.Contains(id) }

// rangeChanged runs on the handler.
func (d *Driver) rangeChanged() Place {
	c := d.Handler.Chord
	p := Place{Leaving: c.State() == chord.Leaving, Predecessor: c.Predecessor()}
	p.Range, p.Owns = c.Range()
	if next := c.Successor(); next != d.Handler.Env.Self {
		p.Successor = next
	}
	d.places.Publish(p)
	return p
}

// Follow calls f with the node's place, and then with each new one, once the handlers of other
// keys have ended. A leave waits for f. The channel is closed after the last call.
func (d *Driver) Follow(ctx context.Context, f func(context.Context, Place)) <-chan struct{} {
	ctx, cancel := context.WithCancel(ctx)
	release, err := Read(d, d.Services.Server.Hold)
	places := d.places.Subscribe(ctx, feed.Subscription[Place]{Limit: MaxRangeEvents, FromLatest: true})
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		defer cancel()
		if err != nil {
			return
		}
		defer context.AfterFunc(d.Life, cancel)()
		defer func() { _ = d.Post(d.Life, handler.Control, handler.CallFunc(release)) }() // it fails only once the node has stopped
		for p := range places {
			d.application.awaitFormerKeys(p.owns)
			if ctx.Err() == nil {
				f(ctx, p)
			}
			if p.Leaving {
				return
			}
		}
	}()
	return ended
}
