package cast

import (
	"cmp"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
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

func (r *Report) add(other Report) {
	r.Reached, r.Dead, r.Missed = r.Reached+other.Reached, r.Dead+other.Dead, r.Missed+other.Missed
	r.Refusal, r.Listeners = cmp.Or(r.Refusal, other.Refusal), r.Listeners+other.Listeners
}

func (r *Report) encode() []byte {
	var w pack.Writer
	for _, count := range [...]int{r.Reached, r.Dead, r.Missed} {
		w.Uint(uint64(count))
	}
	if r.Refusal != rpc.OK || r.Listeners > 0 {
		w.Uint(uint64(r.Refusal))
	}
	if r.Listeners > 0 {
		w.Uint(uint64(r.Listeners))
	}
	return w.Bytes()
}

func decodeReport(args []byte) (Report, error) {
	r := pack.NewReader(args)
	count := func() int { return int(min(r.Uint(), 1<<24)) }
	report := Report{Reached: count(), Dead: count(), Missed: count()}
	if r.Len() > 0 {
		report.Refusal = rpc.Status(r.Uint())
	}
	if r.Len() > 0 {
		report.Listeners = min(count(), report.Reached)
	}
	return report, r.Err()
}
