package swarm

import (
	"encoding/binary"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// setBytes is the size of a set on the wire, where each piece has a bit.
const setBytes = maxPieces / 8

// A report is where a node stands in a swarm, as it tells one of its links. format.go has its encoding.
type report struct {
	// ticket names the node's offer. A new one means that the node has begun again.
	ticket machine.Ticket
	// has is the pieces that may be fetched from it.
	has set
	// taken counts the pieces that it has asked the report's receiver for.
	taken int
	// deals is set by the first source, which has every piece but shows only some.
	// spent is set by a node that has uploaded its share so far, so that others are asked first.
	deals, spent bool
}

func (r *report) writeTo(w *pack.Writer) {
	has, _ := binary.Append(make([]byte, 0, setBytes), binary.LittleEndian, r.has[:]) // it cannot fail
	w.Bin(r.ticket[:])
	w.Bin(has)
	w.Uint(uint64(r.taken))
	w.Bool(r.deals)
	w.Bool(r.spent)
}

// readReport fails r unless a report comes next.
func readReport(r *pack.Reader) (theirs report) {
	ticket := r.Bin()
	has := r.Bin()
	theirs.taken = int(min(r.Uint(), maxPieces))
	theirs.deals = r.Bool()
	theirs.spent = r.Bool()
	if len(ticket) != len(theirs.ticket) || len(has) != setBytes {
		r.Fail(rpc.Malformed)
		return report{}
	}
	theirs.ticket = machine.Ticket(ticket)
	_, _ = binary.Decode(has, binary.LittleEndian, theirs.has[:]) // the length is right
	return theirs
}
