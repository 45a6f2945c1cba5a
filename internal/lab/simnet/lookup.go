package simnet

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// LookupLimit is how long a lookup may take before it has failed.
const LookupLimit = 15 * time.Second

// Verdict is how a lookup ended.
type Verdict int

// The verdicts.
const (
	Open Verdict = iota
	// Right: the answer owned the key at some moment while the lookup ran.
	Right
	Wrong
	Failed
	// Abandoned: the node that asked has stopped, so nobody waits any more.
	Abandoned
)

// Lookup is a lookup under judgement.
type Lookup struct {
	From      *Host
	Key       ring.ID
	Verdict   Verdict
	Answer    chord.Answer
	StartedAt time.Duration
	Took      time.Duration

	owners []wire.Addr // every true owner since the start
	slot   int         // in Network.open
	done   func(*Lookup)
}

// RandomID returns a position on the ring.
func (n *Network) RandomID() ring.ID {
	var id [ring.Size]byte
	for i := range id {
		id[i] = byte(n.Rand.Uint32())
	}
	return ring.FromBytes(id)
}

// Lookup has a running host look key up. It calls done, if that is not nil,
// once the verdict is in.
func (n *Network) Lookup(from *Host, key ring.ID, done func(*Lookup)) *Lookup {
	l := &Lookup{From: from, Key: key, StartedAt: n.now, owners: []wire.Addr{n.owners.Owner(key)}, slot: len(n.open), done: done}
	n.open = append(n.open, l)
	from.Do(func() {
		from.Handler.Chord.Lookup(key, func(a chord.Answer) {
			l.Answer = a
			switch {
			case a.Err != nil || n.now-l.StartedAt > LookupLimit:
				n.judge(l, Failed)
			case slices.Contains(l.owners, a.Found):
				n.judge(l, Right)
			default:
				n.judge(l, Wrong)
			}
		})
	})
	return l
}

// OpenLookups returns how many lookups await their verdict.
func (n *Network) OpenLookups() int { return len(n.open) }

func (n *Network) judge(l *Lookup, v Verdict) {
	l.Verdict = v
	l.Took = n.now - l.StartedAt

	// The last open lookup takes the slot of this one.
	last := n.open[len(n.open)-1]
	n.open[l.slot] = last
	last.slot = l.slot
	n.open = n.open[:len(n.open)-1]
	if l.done != nil {
		n.After(0, func() { l.done(l) })
	}
}

func (n *Network) ownersChanged() {
	if n.OwnersChanged != nil {
		n.OwnersChanged()
	}
	for _, l := range n.open {
		if owner := n.owners.Owner(l.Key); !slices.Contains(l.owners, owner) {
			l.owners = append(l.owners, owner)
		}
	}
}

func (n *Network) abandonLookups(h *Host) {
	for _, l := range slices.Clone(n.open) {
		if l.From == h {
			n.judge(l, Abandoned)
		}
	}
}
