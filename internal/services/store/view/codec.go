package view

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

// These encodings are on the wire and on the disk. store/format.go describes them.

// maxCounter is the highest epoch, step or round that Read takes. So no peer can send one that overflows when it is raised.
const maxCounter = 1 << 62

var errSenseless = errors.New("a view has no holder, too many nodes, a node twice, or too high a number")

// Write writes a view, which may be nil.
func Write(w *pack.Writer, v *View) {
	if v == nil {
		w.Nil()
		return
	}
	v.Number.write(w)
	w.Uint(uint64(len(v.Nodes)))
	for _, node := range v.Nodes {
		rpc.WriteAddr(w, node.Addr)
		w.Uint(uint64(node.Incarnation))
	}
	// These three are sets of bits, each of which stands for one of the Nodes.
	w.Uint(uint64(v.Holders))
	w.Uint(uint64(v.Next))
	w.Uint(uint64(v.Sources))
}

// Read reads what Write wrote. It fails r, and returns nil, if the view makes no sense: if it has no
// holder, too many nodes, a node twice or too high a number, or if its sets do not add up to exactly its nodes.
func Read(r *pack.Reader) *View {
	if r.Nil() {
		return nil
	}
	v := &View{Number: readNumber(r)}
	for count := r.Uint(); count > 0 && r.Err() == nil; count-- {
		node := Holder{Addr: rpc.ReadAddr(r), Incarnation: Incarnation(r.Uint())}
		if v.Has(node.Incarnation) || len(v.Nodes) == MaxNodes {
			r.Fail(errSenseless)
		}
		v.Nodes = append(v.Nodes, node)
	}
	v.Holders = Set(r.Uint())
	v.Next = Set(r.Uint())
	v.Sources = Set(r.Uint())
	everyNode := Only(len(v.Nodes)) - 1 // one bit for each index
	if v.Holders == 0 || v.All() != everyNode {
		r.Fail(errSenseless)
	}
	if r.Err() != nil {
		return nil
	}
	return v
}

func (n Number) write(w *pack.Writer) {
	w.Uint(n.Epoch)
	w.Uint(n.Step)
}

func readNumber(r *pack.Reader) Number { return Number{Epoch: readCounter(r), Step: readCounter(r)} }

func readCounter(r *pack.Reader) uint64 {
	counter := r.Uint()
	if counter > maxCounter {
		r.Fail(errSenseless)
	}
	return counter
}

// Write writes a seat.
func (s Seat) Write(w *pack.Writer) {
	s.Number.write(w)
	w.Uint(uint64(s.Incarnation))
}

// ReadSeat reads a seat.
func ReadSeat(r *pack.Reader) Seat {
	return Seat{Number: readNumber(r), Incarnation: Incarnation(r.Uint())}
}

// Write writes a ballot.
func (b Ballot) Write(w *pack.Writer) {
	w.Uint(b.Round)
	w.Uint(b.Proposer)
}

// ReadBallot reads a ballot.
func ReadBallot(r *pack.Reader) Ballot { return Ballot{Round: readCounter(r), Proposer: r.Uint()} }

// Write writes a proposal.
func (p Proposal) Write(w *pack.Writer) {
	p.Ballot.Write(w)
	Write(w, p.View)
}

// ReadProposal reads a proposal.
func ReadProposal(r *pack.Reader) Proposal { return Proposal{Ballot: ReadBallot(r), View: Read(r)} }

// Write writes an acceptor.
func (a Acceptor) Write(w *pack.Writer) {
	Write(w, a.View)
	a.Promised.Write(w)
	a.Accepted.Write(w)
}

// ReadAcceptor reads an acceptor.
func ReadAcceptor(r *pack.Reader) Acceptor {
	return Acceptor{View: Read(r), Promised: ReadBallot(r), Accepted: ReadProposal(r)}
}
