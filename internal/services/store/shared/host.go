// Package shared is what all the parts of one node's store have in common: the Host through which they
// reach the node, the ops by which they call other nodes, and the events and errors that an operator sees.
package shared

import (
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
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
	Env    *machine.Env
	Config *config.Config
	Chord  *chord.Node
	// Disk runs work on the node's disk, and knows its condition.
	Disk *health.Monitor
	// Table is the node's own records. Its methods run as work on the Disk.
	Table *table.Table
	// Replica compares the Table with other nodes', and copies from them.
	Replica *antientropy.Replica
	// Calls begins each call with the id of the node's store.
	Calls *rpc.Stub
	// Diskless is set if the node holds no copies. It then only calls those that do.
	Diskless bool
	// MayName reports whether the store may send to an address that it has from another node.
	// It keeps a distant peer from pointing this node at, say, loopback.
	MayName func(sender, named wire.Addr) bool
	// Observe passes an event on to the operator.
	Observe func(Event)
	// Meet must be given the store id that another node has answered with. This node adopts it, if it has none.
	Meet func(wire.StoreID)
}

// Now returns the time by the node's own clock.
func (h *Host) Now() table.Time { return table.TimeOf(h.Env.Clock()) }

// ShortPause returns how long the store waits before it tries something again, or for the ring's news to spread.
// It is well under timeouts.update, at whose pace the ring itself changes.
func (h *Host) ShortPause() time.Duration {
	const perUpdate = 4
	return h.Config.Timeouts.Update / perUpdate
}

// HasStore reports whether the node knows its store's id.
func (h *Host) HasStore() bool { return h.Chord.Store().Exists() }

// Tell makes a call whose result does not matter.
func (h *Host) Tell(node wire.Addr, args *pack.Writer) {
	h.Calls.Call(node, args, rpc.Payload{}, func(rpc.Result, error) {})
}

// Ask makes a call with no payload. If the call succeeds, read parses the result's args and payload.
// done is then called in any case: with the call's error, with rpc.Malformed if a reader has failed, or with nil.
func (h *Host) Ask(node wire.Addr, args *pack.Writer, read func(args, payload *pack.Reader), done func(error)) {
	h.Calls.Call(node, args, rpc.Payload{}, Reading(read, done))
}

// Reading returns a call's callback that uses read and done as Ask does. It is for calls with a payload or a limit of their own.
func Reading(read func(args, payload *pack.Reader), done func(error)) func(rpc.Result, error) {
	return func(result rpc.Result, err error) {
		if err != nil {
			done(ReadRefusal(result, err))
			return
		}
		args := pack.NewReader(result.Args)
		payload := pack.NewReader(result.Payload.Bytes)
		read(args, payload)
		if args.Err() != nil || payload.Err() != nil {
			done(rpc.Malformed)
			return
		}
		done(nil)
	}
}

// Malformed returns rpc.Malformed if r has failed.
func Malformed(r *pack.Reader) error {
	if r.Err() != nil {
		return rpc.Malformed
	}
	return nil
}

// MayUse reports whether this node may use a view that another has sent: whether the sender MayName all its addresses.
func (h *Host) MayUse(sender wire.Addr, v *view.View) bool {
	if v == nil || sender == h.Env.Self {
		return true
	}
	for _, node := range v.Nodes {
		if !h.MayName(sender, node.Addr) {
			return false
		}
	}
	return true
}

// ReadAddrs reads a list, and leaves out the addresses that its sender may not name.
func (h *Host) ReadAddrs(sender wire.Addr, r *pack.Reader) []wire.Addr {
	isBarred := func(node wire.Addr) bool { return !h.MayName(sender, node) }
	return slices.DeleteFunc(rpc.ReadAddrs(r), isBarred)
}

// StoresNoKeys reports whether a call has failed because the node that was asked is no storage node.
func StoresNoKeys(err error) bool {
	return errors.Is(err, rpc.ErrRingOnly) || errors.Is(err, rpc.Abstains)
}

// AppendNew appends to list each address of more that it does not have yet.
func AppendNew(list []wire.Addr, more ...wire.Addr) []wire.Addr {
	for _, node := range more {
		if !slices.Contains(list, node) {
			list = append(list, node)
		}
	}
	return list
}
