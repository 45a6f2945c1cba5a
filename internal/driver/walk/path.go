package walk

import (
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/trace"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxHops is the largest hop limit that a node can have.
const maxHops = 64

// Path follows a lookup of id from start, which it always returns first. An
// error is about the last node of the path.
func Path(start wire.Addr, id ring.ID, ask func(trace.Question) (next wire.Addr, err error)) ([]wire.Addr, error) {
	path, q := []wire.Addr{start}, trace.Question{At: start, ID: id, Sender: start.ID}
	for hops := range maxHops {
		next, err := ask(q)
		if err != nil || next == q.At {
			return path, err
		}
		path = append(path, next)
		q.At, q.Sender, q.Retransmit = next, q.At.ID, hops
	}
	return path, fmt.Errorf("it is %d hops long", maxHops)
}
