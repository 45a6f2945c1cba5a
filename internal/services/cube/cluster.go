package cube

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// This file keeps the node's rosters of its own cluster and the neighbouring ones, and gives them to others.

// A roster is what this node knows of a cluster's members.
type roster struct {
	// members is the core, in order of id. For our own cluster, up to s_max spares follow.
	// There may be fewer than s_min, and the cluster then cannot be used.
	members []wire.Addr
	// err says why the members are not known.
	err error
}

// coreOf returns the core of a cluster, given its first members.
func (c *Cube) coreOf(members []wire.Addr) []wire.Addr {
	if len(members) > c.SMax {
		return members[:c.SMax]
	}
	return members
}

func (c *Cube) ownCore() []wire.Addr { return c.coreOf(c.rosters[c.label].members) }

func (c *Cube) inOwnCore() bool { return slices.Contains(c.ownCore(), c.env.Self) }

// Own returns this node's cluster, whether it is in the core, and whether it has
// taken the cluster's records since it last could have missed a write.
func (c *Cube) Own() (label Label, inCore, synced bool) {
	return c.label, c.inOwnCore(), c.syncer.synced
}

// nearbyLabels returns our own label, and then those one bit away. Those are the clusters that have rosters.
func (c *Cube) nearbyLabels() []Label {
	labels := []Label{c.label}
	for bit := range c.Dimension {
		labels = append(labels, c.label.flip(bit))
	}
	return labels
}

// takeLabel starts afresh in the cluster of the node's present id, knowing no members.
func (c *Cube) takeLabel() {
	c.label = LabelOf(c.env.Self.ID, c.Dimension)
	c.rosters = map[Label]*roster{}
	for _, label := range c.nearbyLabels() {
		c.rosters[label] = &roster{err: rpc.NoQuorum}
	}
}

// ringChanged follows the events of the ring that may change who is in a cluster.
func (c *Cube) ringChanged(e chord.Event) {
	switch e.Kind {
	case chord.AddressChanged: // and with it the node's id
		c.takeLabel()
	case chord.StateChanged: // while it is no member, it misses writes
		c.syncer.startOver()
		c.refreshSoon()
	case chord.SuccessorsChanged, chord.PredecessorChanged, chord.HomeChanged:
		c.refreshSoon()
	}
}

// refreshSoon has the rosters refreshed within timeouts.update.
func (c *Cube) refreshSoon() { c.refreshTask.Trigger(c.cfg.Timeouts.Update) }

// refresh is the task that brings all the rosters up to date. If any fails, the task runs again soon.
func (c *Cube) refresh(done func(ok bool)) {
	if !c.chord.Ready() {
		done(true) // ringChanged will trigger it again
		return
	}
	machine.All(c.nearbyLabels(), func(label Label, ended func(error)) {
		if label == c.label {
			c.refreshOwn(ended)
		} else {
			c.refreshNeighbour(label, ended)
		}
	}, func(err error) { done(err == nil) })
}

// refreshOwn takes the members of our own cluster from the ring, and starts a sync if they have changed.
// It fails, so that the refresh is repeated, if the ring gives no answer or fewer than s_min members.
func (c *Cube) refreshOwn(done func(error)) {
	own := c.rosters[c.label]
	coreAndSpares := 2 * c.SMax // sync asks the spares too
	c.walkCluster(c.label, coreAndSpares, func(members []wire.Addr, err error) {
		if err != nil {
			done(err)
			return
		}
		wasUnknown := own.err != nil
		if wasUnknown || !slices.Equal(own.members, members) {
			*own = roster{members: members}
			if !c.inOwnCore() {
				c.syncer.startOver() // a spare is sent no writes
			}
			c.syncer.task.Trigger(0)
		}
		if len(members) < c.SMin {
			err = ErrTooSmall
		}
		done(err)
	})
}

var errUnsettled = errors.New("a cluster's members and the ring disagree")

// refreshNeighbour finds the core of a cluster one bit away. The ring only
// suggests candidates. If those differ from the roster, it has them confirm who the core is.
func (c *Cube) refreshNeighbour(label Label, done func(error)) {
	known := c.rosters[label]
	c.walkCluster(label, c.SMax, func(candidates []wire.Addr, err error) {
		switch {
		case err != nil:
			done(err)
		case len(candidates) < c.SMin:
			// It is safe to believe the ring here, since such a roster leads only to an error.
			*known = roster{members: candidates}
			done(ErrTooSmall)
		case slices.Equal(known.members, candidates):
			done(nil)
		default:
			c.confirmCore(label, known, candidates, done)
		}
	})
}

// confirmCore asks the candidates for their cluster's core, and puts what they agree on, or the ballot's error,
// in the roster known. Unless they agree on the candidates themselves it fails, so that the refresh is repeated.
func (c *Cube) confirmCore(label Label, known *roster, candidates []wire.Addr, done func(error)) {
	c.askForCore(candidates, label, func(core []wire.Addr, o outcome) {
		// A roster that can be used is better than an error that will pass.
		keepOld := len(known.members) >= c.SMin && rpc.Transient(o.err)
		if !keepOld {
			*known = roster{members: core, err: o.err}
		}
		if slices.Equal(core, candidates) {
			done(o.err)
		} else {
			done(errUnsettled)
		}
	})
}

// askForCore asks some members for the core of a cluster, which is their own or
// one bit away. It returns the core that f + 1 of them give, or nil if the ballot fails.
func (c *Cube) askForCore(voters []wire.Addr, label Label, done func([]wire.Addr, outcome)) {
	args := c.calls.Args(OpMembers)
	args.Uint(uint64(label))
	q := question{
		voters:   voters,
		args:     args,
		askFirst: c.oneHonest(),
		interpret: func(result rpc.Result) (encodedCore string, needed int) {
			if _, ok := c.readCore(result.Args, label); !ok {
				return string(result.Args), never
			}
			return string(result.Args), c.oneHonest()
		},
	}
	c.runBallot(q, func(o outcome) {
		core, _ := c.readCore([]byte(o.answer), label) // an answer that has won was checked above
		done(core, o)
	})
}

// serveMembers answers with the core in one of our rosters. If that is unknown or too
// small, it also has the rosters refreshed, since the caller is likely to ask again.
func (c *Cube) serveMembers(r *rpc.Request, args *pack.Reader) {
	label := Label(args.Uint())
	if !r.Valid(args) {
		return
	}
	known := c.rosters[label]
	if known == nil {
		r.Refuse(rpc.NotOwner)
		return
	}
	if known.err != nil || len(known.members) < c.SMin {
		c.refreshSoon()
	}
	if known.err != nil {
		r.Refuse(rpc.StatusOf(known.err, rpc.NoQuorum))
		return
	}
	r.Reply(EncodeCore(c.coreOf(known.members)), rpc.Payload{})
}

// EncodeCore encodes a core as the reply to OpMembers: an array with one byte string for each member, made of
// its id, its IP and its port. It is exported so that the simulator's lying nodes, and tests, can forge that reply.
func EncodeCore(core []wire.Addr) []byte {
	var w pack.Writer
	w.Array(len(core))
	for _, member := range core {
		id := member.ID.Bytes()
		idAndIP := append(id[:], member.Endpoint.Addr().AsSlice()...)
		w.Bin(binary.BigEndian.AppendUint16(idAndIP, member.Endpoint.Port()))
	}
	return w.Bytes()
}

// readCore decodes what EncodeCore made, and reports whether it can be the core of a cluster: at most s_max of its
// members, in order of id. It need not check that the addresses are safe to call. One of those who agree
// on a core is honest, and has it from the ring, which has checked them.
func (c *Cube) readCore(data []byte, label Label) (core []wire.Addr, ok bool) {
	r := pack.NewReader(data)
	for range r.Array() {
		member, wellFormed := decodeMember(r.Bin())
		if !wellFormed || len(core) == c.SMax || !c.canBeNextMember(label, core, member) {
			return nil, false
		}
		core = append(core, member)
	}
	return core, r.Err() == nil
}

// decodeMember decodes the byte string that EncodeCore makes of one member.
func decodeMember(encoded []byte) (member wire.Addr, ok bool) {
	const portSize = 2
	portAt := len(encoded) - portSize
	if portAt < ring.Size {
		return wire.Addr{}, false
	}
	id := ring.FromBytes([ring.Size]byte(encoded))
	ip, ok := netip.AddrFromSlice(encoded[ring.Size:portAt])
	port := binary.BigEndian.Uint16(encoded[portAt:])
	return wire.Addr{ID: id, Endpoint: netip.AddrPortFrom(ip, port)}, ok
}
