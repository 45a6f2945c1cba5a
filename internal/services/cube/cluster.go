package cube

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A cluster's core is its first s_max members in the order of their ids, which
// anyone can check by walking the ring. The rest are spares.

// A view is what this node knows of a cluster.
type view struct {
	// members is the core and, for our own cluster, as many spares again.
	members []wire.Addr
	err     error // why there is none
}

func (c *Cube) core(members []wire.Addr) []wire.Addr { return members[:min(len(members), c.SMax)] }

func (c *Cube) ownCore() []wire.Addr { return c.core(c.views[c.label].members) }

// known returns our own label, and those one bit away.
func (c *Cube) known() []Label {
	labels := []Label{c.label}
	for bit := range c.Dimension {
		labels = append(labels, c.label^1<<bit)
	}
	return labels
}

// takeLabel starts afresh in the cluster of the node's present id.
func (c *Cube) takeLabel() {
	c.label, c.views = LabelOf(c.env.Self.ID, c.Dimension), map[Label]*view{}
	for _, label := range c.known() {
		c.views[label] = &view{err: rpc.NoQuorum}
	}
}

func (c *Cube) ringChanged(e chord.Event) {
	switch e.Kind {
	case chord.AddressChanged:
		c.takeLabel()
	case chord.StateChanged:
		c.syncing.lapse()
		fallthrough
	case chord.SuccessorsChanged, chord.PredecessorChanged, chord.HomeChanged:
		c.refreshing.Trigger(c.cfg.Timeouts.Update)
	}
}

// survey asks the ring for the first members of a cluster.
func (c *Cube) survey(label Label, limit int, done func([]wire.Addr, error)) {
	var members []wire.Addr
	var extend func(next []wire.Addr)
	extend = func(next []wire.Addr) {
		for _, addr := range next {
			if len(members) == limit || !c.follows(label, members, addr) {
				done(members, nil)
				return
			}
			members = append(members, addr)
		}
		if len(next) == 0 || len(members) == limit {
			done(members, nil)
			return
		}
		c.chord.Neighbours(members[len(members)-1], func(a chord.Answer) {
			if a.Err != nil {
				done(nil, a.Err)
			} else {
				extend(a.Successors)
			}
		})
	}
	c.chord.Lookup(label.First(), func(a chord.Answer) {
		if a.Err != nil {
			done(nil, a.Err)
		} else {
			extend([]wire.Addr{a.Found})
		}
	})
}

// follows reports whether addr can be the next of a cluster's members.
func (c *Cube) follows(label Label, members []wire.Addr, addr wire.Addr) bool {
	return LabelOf(addr.ID, c.Dimension) == label && (len(members) == 0 || members[len(members)-1].ID.Less(addr.ID))
}

func (c *Cube) refresh(done func(ok bool)) {
	if !c.chord.Ready() {
		done(true)
		return
	}
	machine.All(c.known(), func(label Label, ended func(error)) {
		if label == c.label {
			c.refreshOwn(ended)
		} else {
			c.refreshNeighbour(label, ended)
		}
	}, func(err error) { done(err == nil) })
}

func (c *Cube) refreshOwn(done func(error)) {
	v := c.views[c.label]
	c.survey(c.label, 2*c.SMax, func(members []wire.Addr, err error) {
		if err == nil && (v.err != nil || !slices.Equal(v.members, members)) {
			*v = view{members: members}
			if !slices.Contains(c.ownCore(), c.env.Self) {
				c.syncing.lapse()
			}
			c.syncing.task.Trigger(0)
		}
		if len(members) < c.SMin {
			err = ErrTooSmall
		}
		done(err)
	})
}

var errUnsettled = errors.New("a cluster's members and the ring disagree")

// refreshNeighbour takes the ring's word only for whom to ask.
func (c *Cube) refreshNeighbour(label Label, done func(error)) {
	v := c.views[label]
	c.survey(label, c.SMax, func(candidates []wire.Addr, err error) {
		switch {
		case err != nil:
			done(err)
		case len(candidates) < c.SMin: // which can lead only to an error
			*v = view{members: candidates}
			done(ErrTooSmall)
		case slices.Equal(v.members, candidates):
			done(nil)
		default:
			c.askForCore(candidates, label, func(core []wire.Addr, o outcome) {
				if len(v.members) < c.SMin || !rpc.Transient(o.err) {
					*v = view{members: core, err: o.err}
				}
				if !slices.Equal(core, candidates) {
					o.err = errUnsettled
				}
				done(o.err)
			})
		}
	})
}

// askForCore asks a cluster's members for a core: their own, or a neighbour's.
func (c *Cube) askForCore(voters []wire.Addr, label Label, done func([]wire.Addr, outcome)) {
	args := c.calls.Args(OpMembers)
	args.Uint(uint64(label))
	c.runBallot(&ballot{voters: voters, args: args, first: c.f + 1, read: func(r rpc.Result) (string, int) {
		if _, ok := c.readCore(r.Args, label); !ok {
			return string(r.Args), 0
		}
		return string(r.Args), c.f + 1
	}}, func(o outcome) {
		core, _ := c.readCore([]byte(o.answer), label)
		done(core, o)
	})
}

func (c *Cube) serveMembers(r *rpc.Request, args *pack.Reader) {
	switch v := c.views[Label(args.Uint())]; {
	case !r.Valid(args):
	case v == nil:
		r.Refuse(rpc.NotOwner)
	case v.err != nil:
		c.refreshing.Trigger(c.cfg.Timeouts.Update)
		r.Refuse(rpc.StatusOf(v.err, rpc.NoQuorum))
	default:
		if len(v.members) < c.SMin {
			c.refreshing.Trigger(c.cfg.Timeouts.Update)
		}
		r.Reply(EncodeCore(c.core(v.members)), rpc.Payload{})
	}
}

// EncodeCore returns the result of OpMembers.
func EncodeCore(core []wire.Addr) []byte {
	var w pack.Writer
	w.Array(len(core))
	for _, member := range core {
		id := member.ID.Bytes()
		addr := append(id[:], member.Endpoint.Addr().AsSlice()...)
		w.Bin(binary.BigEndian.AppendUint16(addr, member.Endpoint.Port()))
	}
	return w.Bytes()
}

// readCore needs to check no address further: one of those who agree on a core
// is honest, and has it from the ring, which has vetted it.
func (c *Cube) readCore(data []byte, label Label) (core []wire.Addr, ok bool) {
	r := pack.NewReader(data)
	for range r.Array() {
		raw := r.Bin()
		port := len(raw) - 2
		if port < ring.Size || len(core) == c.SMax {
			return nil, false
		}
		ip, ok := netip.AddrFromSlice(raw[ring.Size:port])
		addr := wire.Addr{ID: ring.FromBytes([ring.Size]byte(raw)), Endpoint: netip.AddrPortFrom(ip, binary.BigEndian.Uint16(raw[port:]))}
		if !ok || !c.follows(label, core, addr) {
			return nil, false
		}
		core = append(core, addr)
	}
	return core, r.Err() == nil
}

// A Cluster is the ring's account of one.
type Cluster struct {
	Label Label
	// Size counts the members, up to maxCounted.
	Size int
	Core []wire.Addr
	Err  error
}

// A census lists at most maxListed clusters, and counts maxCounted members of each.
const (
	maxListed  = 256
	maxCounted = 256
)

// Census lists every cluster or, in a cube with too many, those that we keep.
func (c *Cube) Census(done func([]Cluster)) {
	labels := c.known()
	if count := 1 << c.Dimension; count <= maxListed {
		labels = make([]Label, count)
		for i := range labels {
			labels[i] = Label(i)
		}
	}
	slices.SortFunc(labels, func(a, b Label) int { return a.First().Compare(b.First()) })
	clusters := make([]Cluster, len(labels))
	machine.All(labels, func(label Label, ended func(error)) {
		c.survey(label, maxCounted, func(members []wire.Addr, err error) {
			if err == nil && len(members) < c.SMin {
				err = c.tooSmall(label, len(members))
			}
			if v := c.views[label]; err == nil && v != nil && errors.Is(v.err, rpc.Mismatch) {
				err = v.err
			}
			clusters[slices.Index(labels, label)] = Cluster{Label: label, Size: len(members), Core: c.core(members), Err: err}
			ended(nil)
		})
	}, func(error) { done(clusters) })
}

// Own returns this node's cluster, whether it is in the core, and whether it has
// taken the cluster's records since it entered.
func (c *Cube) Own() (label Label, inCore, synced bool) {
	return c.label, slices.Contains(c.ownCore(), c.env.Self), c.syncing.synced
}
