package shared

import (
	"errors"
	"fmt"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxNamed bounds the nodes that an error names, so that it fits in a call's args.
const maxNamed = 16

// A WaitingError says that a call needs nodes which are out of reach. It is an rpc.NoQuorum.
type WaitingError struct {
	// Nodes is empty if no node in reach knows who the holders are.
	Nodes []wire.Addr
	// Migrating is set if the store is still that of release 0.1 or 0.2.
	Migrating bool
}

// wayOut is what an operator can do about nodes that the store waits for.
// It mentions their disks, as the store also waits for a node that runs, if its disk has been wiped.
const wayOut = "if they or their disks are gone for good, run `enecuum-chord store accept-loss`"

func (e *WaitingError) Error() string { return e.cause() + "; " + wayOut }

// cause says in words what the call waits for.
func (e *WaitingError) cause() string {
	switch {
	case e.Migrating && len(e.Nodes) == 0:
		return "the store of an earlier release waits until all its nodes have been upgraded and have joined the ring"
	case e.Migrating:
		return "the store of an earlier release waits for these nodes to be upgraded and to join the ring: " + e.names()
	case len(e.Nodes) == 0:
		return "no holder of the keys answers, and no node in reach knows who they are"
	}
	return "the keys lack a majority of their holders, and wait for " + e.names()
}

func (e *WaitingError) Unwrap() error { return rpc.NoQuorum }

// names lists the endpoints of the first nodes, and counts the rest.
func (e *WaitingError) names() string {
	var names []string
	for _, node := range FirstNamed(e.Nodes) {
		names = append(names, node.Endpoint.String())
	}
	if len(e.Nodes) > maxNamed {
		names = append(names, fmt.Sprintf("and %d more", len(e.Nodes)-maxNamed))
	}
	return strings.Join(names, ", ")
}

// FirstNamed cuts a list of nodes down to as many as an error names.
func FirstNamed(nodes []wire.Addr) []wire.Addr {
	if len(nodes) > maxNamed {
		return nodes[:maxNamed]
	}
	return nodes
}

// Refuse answers a request with the status in err, or with rpc.Busy if that has none.
// The fields of a WaitingError go in the refusal's args, from which ReadRefusal restores them.
func Refuse(r *rpc.Request, err error) {
	var w pack.Writer
	if waiting, ok := errors.AsType[*WaitingError](err); ok {
		w.Bool(waiting.Migrating)
		rpc.WriteAddrs(&w, FirstNamed(waiting.Nodes))
	}
	r.Answer(rpc.StatusOf(err, rpc.Busy), rpc.Result{Args: w.Bytes()})
}

// ReadRefusal returns the WaitingError that a failed call's result carries, if any, and otherwise the call's own error.
// It does not vet the addresses, so they are only for showing.
func ReadRefusal(result rpc.Result, err error) error {
	if !errors.Is(err, rpc.NoQuorum) {
		return err
	}
	r := pack.NewReader(result.Args)
	waiting := &WaitingError{Migrating: r.Bool(), Nodes: rpc.ReadAddrs(r)}
	if r.Err() != nil {
		return err
	}
	return waiting
}
