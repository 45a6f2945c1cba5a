package cast

import (
	"cmp"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

// A Report says how a broadcast went in an arc of the ring.
type Report struct {
	// Reached is the nodes that have the message, and Listeners those of them at which a subscriber has taken it.
	Reached, Listeners int
	// Dead is those that were found dead, and so are members no more.
	Dead int
	// Missed is the members, or whole arcs, that could not be reached.
	Missed int
	// Refusal is why one of those would not take it, if any said.
	Refusal rpc.Status
}

// maxCount bounds each figure that a relay reports, so that no sum overflows.
const maxCount = 1 << 24

func (r *Report) add(other Report) {
	r.Reached += other.Reached
	r.Listeners += other.Listeners
	r.Dead += other.Dead
	r.Missed += other.Missed
	r.Refusal = cmp.Or(r.Refusal, other.Refusal)
}

func (r *Report) encode() []byte {
	var w pack.Writer
	w.Uint(uint64(r.Reached))
	w.Uint(uint64(r.Dead))
	w.Uint(uint64(r.Missed))
	w.Uint(uint64(r.Refusal))
	w.Uint(uint64(r.Listeners))
	return w.Bytes()
}

func decodeReport(args []byte) (Report, error) {
	r := pack.NewReader(args)
	count := func() int { return int(min(r.Uint(), maxCount)) }
	report := Report{Reached: count(), Dead: count(), Missed: count(), Refusal: rpc.Status(r.Uint())}
	report.Listeners = min(count(), report.Reached)
	return report, r.Err()
}
