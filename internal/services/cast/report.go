package cast

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

// A Report says how a broadcast went in an arc of the ring.
type Report struct {
	// Reached is the nodes that have the message, and Listeners those of them at which a subscriber has taken it.
	Reached, Listeners int
	// Dead is those that were found dead, or said that they are no members.
	Dead int
	// Missed is the members that could not be reached, refused the message, or did not get
	// its payload in time. The rest of a branch that was given up counts as one.
	Missed int
	// Refusal is why one of those would not take it, if any said.
	Refusal rpc.Status
}

// maxCount bounds each figure that a child reports, so that no sum overflows.
const maxCount = 1 << 24

// add sums the report of a branch into r. Of several refusals it keeps the first.
func (r *Report) add(other Report) {
	r.Reached += other.Reached
	r.Listeners += other.Listeners
	r.Dead += other.Dead
	r.Missed += other.Missed
	if r.Refusal == rpc.OK {
		r.Refusal = other.Refusal
	}
}

// encode returns the args of the result with which a node answers its parent.
func (r *Report) encode() []byte {
	var w pack.Writer
	w.Uint(uint64(r.Reached))
	w.Uint(uint64(r.Dead))
	w.Uint(uint64(r.Missed))
	w.Uint(uint64(r.Refusal))
	w.Uint(uint64(r.Listeners))
	return w.Bytes()
}

// decodeReport reads a child's result. The child may lie, so it bounds each count.
func decodeReport(args []byte) (Report, error) {
	r := pack.NewReader(args)
	readCount := func() int { return int(min(r.Uint(), maxCount)) }
	var report Report
	report.Reached = readCount()
	report.Dead = readCount()
	report.Missed = readCount()
	report.Refusal = rpc.Status(r.Uint())
	report.Listeners = min(readCount(), report.Reached)
	return report, r.Err()
}
