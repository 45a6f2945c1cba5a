package sim

import (
	"crypto/sha256"
	"net/netip"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Lie is one way to answer a call falsely.
type Lie int

// The lies.
const (
	// Forge gives another value, and a core of fellow liars and invented members.
	Forge Lie = iota
	// Deny says that there is no record, and that the next cluster is empty.
	Deny
	// Misroute gives the value's true hash with other bytes, and the core of the wrong cluster.
	Misroute
	// Stall acknowledges the call and never answers.
	Stall
	// Lies is their number.
	Lies
)

// Forged is the value that liars put forward.
var Forged = []byte("forged")

// A Gang is liars that collude: at any moment all tell the same lie about a key.
// They keep the ring as honest nodes do.
type Gang struct {
	// Lies is those that they choose from; all of them if it is empty.
	Lies []Lie

	net     *Network
	members []*simnet.Host
}

// NewGang turns running hosts into liars, in the cube and in the store.
func (n *Network) NewGang(hosts []*simnet.Host) *Gang {
	g := &Gang{net: n, members: hosts}
	for _, h := range hosts {
		On(h).RPC.Serve(wire.Store, func(r *rpc.Request) { g.serveStore(h, r) })
		if On(h).Cube != nil {
			On(h).RPC.Serve(wire.Cube, func(r *rpc.Request) { g.serveCube(h, r) })
		}
	}
	return g
}

// Has reports whether the node at addr is one of the liars.
func (g *Gang) Has(addr wire.Addr) bool {
	return slices.ContainsFunc(g.members, func(h *simnet.Host) bool { return h.Addr == addr })
}

// lie returns what the gang says of a subject at present. It changes its story now and then.
func (g *Gang) lie(subject []byte) Lie {
	const storyLife = 10 * time.Second
	choice := int(ring.Hash(subject).Bytes()[ring.Size-1]) + int(g.net.Now()/storyLife)
	if len(g.Lies) > 0 {
		return g.Lies[choice%len(g.Lies)]
	}
	return Lie(choice) % Lies
}

func (g *Gang) serveCube(h *simnet.Host, r *rpc.Request) {
	args := pack.NewReader(r.Args[len(cube.Prefix(h.Config.Cube)):])
	op := rpc.Op(args.Uint())
	if op < antientropy.FirstCopyOp {
		On(h).Cube.Handle(r)
		return
	}
	if op == cube.OpMembers {
		g.serveMembers(h, r, cube.Label(args.Uint()))
		return
	}
	switch lie := g.lie(args.Bin()); {
	case lie == Stall:
		r.Ack()
	case op == cube.OpCommit: // which it does not store
		r.Reply(nil, rpc.Payload{})
	case lie == Deny:
		r.Reply(cube.Vote{}.Encode(), rpc.Payload{})
	case lie == Misroute && op != cube.OpValue:
		On(h).Cube.Handle(r)
	default:
		forged := sha256.Sum256(Forged)
		r.Reply(cube.Vote{Hash: string(forged[:]), Committed: true}.Encode(), rpc.NewPayload(Forged))
	}
}

func (g *Gang) serveMembers(h *simnet.Host, r *rpc.Request, label cube.Label) {
	switch g.lie([]byte{byte(label)}) {
	case Stall:
		r.Ack()
	case Misroute:
		neighbour := label ^ 1
		r.Reply(cube.EncodeCore(g.forgedCore(h, neighbour)), rpc.Payload{})
	case Forge:
		r.Reply(cube.EncodeCore(g.forgedCore(h, label)), rpc.Payload{})
	default:
		r.Reply(cube.EncodeCore(nil), rpc.Payload{})
	}
}

// forgedCore returns the gang's members in a cluster, made up to a core's least size with invented ones.
func (g *Gang) forgedCore(h *simnet.Host, label cube.Label) []wire.Addr {
	settings := h.Config.Cube
	var core []wire.Addr
	for _, liar := range g.members {
		if cube.LabelOf(liar.Addr.ID, settings.Dimension) == label && len(core) < settings.SMax {
			core = append(core, liar.Addr)
		}
	}
	nowhere := netip.AddrPortFrom(netip.MustParseAddr("192.168.0.1"), wire.DefaultPort)
	for id := label.First(); len(core) < settings.SMin; id = id.Next() {
		core = append(core, wire.Addr{ID: id, Endpoint: nowhere})
	}
	slices.SortFunc(core, func(a, b wire.Addr) int { return a.ID.Compare(b.ID) })
	return core
}

// serveStore lies when asked for its copy of a key. It is honest about views and in repairs.
func (g *Gang) serveStore(h *simnet.Host, r *rpc.Request) {
	args := pack.NewReader(r.Args)
	args.Uint() // the store's id
	if rpc.Op(args.Uint()) != shared.OpHead {
		On(h).Store.Handle(r)
		return
	}
	view.ReadSeat(args)
	record := table.Record{Key: table.ReadKey(args)}
	switch g.lie(record.Key) {
	case Stall:
		r.Ack()
		return
	case Deny: // a record with no version is an absent one
	default:
		record.Version.Time = table.MaxVersionTime
		record.Value = Forged
	}
	var head pack.Writer
	record.WriteHead(&head, 0)
	head.Uint(uint64(len(record.Value)))
	r.Reply(head.Bytes(), rpc.Payload{Bytes: record.Value})
}
