// Package shared is what all the parts of one node's store have in common: the table,
// the calls to other nodes, and the events and errors that an operator sees.
package shared

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// TableName is the store's namespace on the disk.
const TableName = 's'

// TransferLimit bounds a call that lasts while a whole range is copied. A copy that
// takes longer goes on where it stopped. A dead peer ends the call much sooner.
const TransferLimit = 10 * time.Minute

// A Host is one node, as the parts of its store see it.
type Host struct {
	Env     *machine.Env
	Config  *config.Config
	Chord   *chord.Node
	Disk    *health.Monitor
	Table   *table.Table
	Replica *antientropy.Replica
	// Calls begins each call with the id of the node's store.
	Calls *rpc.Stub
	// Diskless is set if the node holds no copies. It then only calls those that do.
	Diskless bool
	// MayName reports whether the store may write to a node that another names.
	MayName func(sender, named wire.Addr) bool
	Observe func(Event)
	// Meet is told of the store of a node that has answered a call. This node may adopt it.
	Meet func(wire.StoreID)
}

// Now returns the time by the node's own clock.
func (h *Host) Now() table.Time { return table.TimeOf(h.Env.Clock()) }

// HasStore reports whether the node knows its store's id.
func (h *Host) HasStore() bool { return h.Chord.Store().Exists() }

// Tell makes a call whose result does not matter.
func (h *Host) Tell(node wire.Addr, args *pack.Writer) {
	h.Calls.Call(node, args, rpc.Payload{}, func(rpc.Result, error) {})
}

// Ask makes a call with no payload. read is given the result's args and payload, if it
// has succeeded. done is told of any failure, and of a result that did not read.
func (h *Host) Ask(node wire.Addr, args *pack.Writer, read func(args, payload *pack.Reader), done func(error)) {
	h.Calls.Call(node, args, rpc.Payload{}, Reading(read, done))
}

// Reading returns the callback with which Ask makes its call.
func Reading(read func(args, payload *pack.Reader), done func(error)) func(rpc.Result, error) {
	return func(result rpc.Result, err error) {
		if err != nil {
			done(ReadRefusal(result, err))
			return
		}
		args := pack.NewReader(result.Args)
		payload := pack.NewReader(result.Payload.Bytes)
		read(args, payload)
		done(cmp.Or(Malformed(args), Malformed(payload)))
	}
}

// Malformed returns rpc.Malformed if r has failed.
func Malformed(r *pack.Reader) error {
	if r.Err() != nil {
		return rpc.Malformed
	}
	return nil
}

// MayUse reports whether the node may write to every node of a view that another has sent.
func (h *Host) MayUse(sender wire.Addr, v *view.View) bool {
	if v == nil || sender == h.Env.Self {
		return true
	}
	return !slices.ContainsFunc(v.Nodes, func(node view.Holder) bool { return !h.MayName(sender, node.Addr) })
}

// ReadAddrs reads a list, and leaves out the addresses that its sender may not name.
func (h *Host) ReadAddrs(sender wire.Addr, r *pack.Reader) []wire.Addr {
	return slices.DeleteFunc(rpc.ReadAddrs(r), func(node wire.Addr) bool { return !h.MayName(sender, node) })
}

// StoresNoKeys reports whether err says that a node is no storage node.
func StoresNoKeys(err error) bool {
	return errors.Is(err, rpc.ErrRingOnly) || errors.Is(err, rpc.Abstains)
}

// AppendNew appends those of more that a list lacks.
func AppendNew(list []wire.Addr, more ...wire.Addr) []wire.Addr {
	for _, node := range more {
		if !slices.Contains(list, node) {
			list = append(list, node)
		}
	}
	return list
}
