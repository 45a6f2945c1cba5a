package storeworld

import (
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A writable encodes itself, as a view.Seat, a view.Ballot and an arcs.Set do.
type writable interface{ Write(*pack.Writer) }

// Fields encodes values as the fields of a call or a result. A string becomes a bin, a record
// its head, and a []byte is taken as encoded already. It panics at a type that it does not know.
func Fields(values ...any) []byte {
	var w pack.Writer
	for _, value := range values {
		switch value := value.(type) {
		case int:
			w.Uint(uint64(value))
		case uint64:
			w.Uint(value)
		case bool:
			w.Bool(value)
		case string:
			w.Bin([]byte(value))
		case []byte:
			w.Raw(value)
		case wire.Addr:
			rpc.WriteAddr(&w, value)
		case ring.ID:
			w.ID(value)
		case ring.Range:
			w.Range(value)
		case table.Record:
			value.WriteHead(&w, 0)
		case *view.View:
			view.Write(&w, value)
		case writable:
			value.Write(&w)
		default:
			panic(fmt.Sprintf("no encoding for a %T", value))
		}
	}
	return w.Bytes()
}

// StoreID returns the id of the node's store.
func (n *Node) StoreID() wire.StoreID { return n.Handler.Chord.Store() }

// Call begins one call to another node's store, which nothing retries. Fields encodes the args.
// For an op that needs a seat, begin them with to.Seat(key).
func (n *Node) Call(to *Node, op rpc.Op, args ...any) *Outcome[rpc.Result] {
	return n.Send(to, nil, op, args...)
}

// Ask is Call from the node to itself.
func (n *Node) Ask(op rpc.Op, args ...any) *Outcome[rpc.Result] { return n.Call(n, op, args...) }

// Send is Call with a payload.
func (n *Node) Send(to *Node, payload []byte, op rpc.Op, args ...any) *Outcome[rpc.Result] {
	return n.SendAs(n.StoreID(), to, payload, op, args...)
}

// SendAs is Send in the name of any store.
func (n *Node) SendAs(id wire.StoreID, to *Node, payload []byte, op rpc.Op, args ...any) *Outcome[rpc.Result] {
	call := rpc.Call{
		Type:     wire.Store,
		To:       to.Addr,
		Deadline: n.World.Now() + time.Minute,
		Args:     Fields(uint64(id), int(op), Fields(args...)),
		Payload:  rpc.NewPayload(payload),
	}
	return Begin(n, func(done func(rpc.Result, error)) { n.RPC.Call(call, done) })
}

// ArgsOf returns a request's op, and a reader of the fields after it.
func ArgsOf(r *rpc.Request) (rpc.Op, *pack.Reader) {
	args := pack.NewReader(r.Args)
	args.Uint() // the store's id
	return rpc.Op(args.Uint()), args
}

// handle counts a call, and gives it to the op's stand-in or, if there is none, to the store.
func (n *Node) handle(r *rpc.Request) {
	op, _ := ArgsOf(r)
	n.Calls[op]++
	if standIn := n.StandIns[op]; standIn != nil {
		standIn(r)
	} else {
		n.Store.Handle(r)
	}
}

// Refuse has the node refuse an op.
func (n *Node) Refuse(op rpc.Op, status rpc.Status) {
	n.StandIns[op] = func(r *rpc.Request) { r.Refuse(status) }
}

// Answer has the node give one result to every call of an op.
func (n *Node) Answer(op rpc.Op, result ...any) {
	n.StandIns[op] = func(r *rpc.Request) { r.Reply(Fields(result...), rpc.Payload{}) }
}

// Serve removes the stand-in for an op, so that the node's store serves it again.
func (n *Node) Serve(op rpc.Op) { delete(n.StandIns, op) }

// Refuse has every node so far refuse an op.
func (w *World) Refuse(op rpc.Op, status rpc.Status) {
	for _, n := range w.Nodes {
		n.Refuse(op, status)
	}
}

// Serve has every node serve an op again.
func (w *World) Serve(op rpc.Op) {
	for _, n := range w.Nodes {
		n.Serve(op)
	}
}

// Count returns how many calls of an op reach any node during do.
func (w *World) Count(op rpc.Op, do func()) int {
	total := func() (calls int) {
		for _, n := range w.Nodes {
			calls += n.Calls[op]
		}
		return calls
	}
	before := total()
	do()
	return total() - before
}

// CountFor returns how many calls of an op reach any node while d passes.
func (w *World) CountFor(d time.Duration, op rpc.Op) int { return w.Count(op, func() { w.Run(d) }) }

// A Delay keeps the calls of one op waiting at a node.
type Delay struct {
	Waiting []*rpc.Request

	node *Node
	op   rpc.Op
}

// Delay keeps each call of an op waiting at the node, until Release.
func (n *Node) Delay(op rpc.Op) *Delay {
	d := &Delay{node: n, op: op}
	n.StandIns[op] = func(r *rpc.Request) { d.Waiting = append(d.Waiting, r) }
	return d
}

// Await lets time pass until a call has come.
func (d *Delay) Await() {
	w := d.node.World
	w.Helper()
	w.Until("a call of "+shared.OpNames[d.op]+" comes", func() bool { return len(d.Waiting) > 0 })
}

// Release has the store serve the calls that wait, and later ones.
func (d *Delay) Release() {
	d.node.Serve(d.op)
	for _, r := range d.Waiting {
		d.node.Do(func() { d.node.Store.Handle(r) })
	}
	d.Waiting = nil
}
