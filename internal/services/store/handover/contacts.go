package handover

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// When many nodes leave together, each may know only others that are leaving. That it knows no member does not
// show that there is none. So leaving nodes tell each other whom they know, and who else has left. This file keeps
// those lists, and stayers.go searches them.

const (
	// maxContacts bounds the nodes that a leaving node hears of. Past it, it never takes the whole ring to be stopping.
	maxContacts = 1024
	// maxDependants bounds the leavers that a node remembers, to tell them if it leaves too. It keeps the latest.
	maxDependants = 256
)

// contacts is what a node knows of who is leaving, and who may be staying.
type contacts struct {
	// neighbours is this node's own successors and predecessor, when it began to leave.
	neighbours []wire.Addr
	// known is the nodes that it may ask: those, the nodes of its views, and the neighbours that other nodes have named.
	known []wire.Addr
	// leavers is the nodes that it, or another leaver, has seen leave.
	leavers []wire.Addr
	// introduced is the leavers that have named their neighbours to it. They need not be asked again.
	introduced []wire.Addr

	// dependants is the leavers that may take this node for one that stays. It is the only list that a member keeps.
	dependants []wire.Addr
	// lastDependantAt is when it last met one. The whole list lapses store.handover after that.
	lastDependantAt time.Duration
}

// addContacts appends the nodes that a list lacks, as long as it has fewer than maxContacts.
func addContacts(list []wire.Addr, nodes ...wire.Addr) []wire.Addr {
	list = shared.AppendNew(list, nodes...)
	if len(list) > maxContacts {
		return list[:maxContacts]
	}
	return list
}

// rememberNeighbours copies the node's neighbours from the ring's tables as it begins to leave, while those still have them.
func (h *Handover) rememberNeighbours() {
	c := &h.contacts
	c.neighbours = h.host.Chord.AppendSuccessors(nil)
	if predecessor := h.host.Chord.Predecessor(); !predecessor.IsZero() {
		c.neighbours = shared.AppendNew(c.neighbours, predecessor)
	}
	c.known = addContacts(c.known, c.neighbours...)
}

// noteLeavers adds to the leavers each known node that the ring has seen leave. It may have stopped since, and so cannot say so.
func (h *Handover) noteLeavers() {
	c := &h.contacts
	for _, node := range c.known {
		if _, left := h.host.Chord.Leaver(node.ID); left {
			c.leavers = addContacts(c.leavers, node)
		}
	}
}

// encodeContacts brings the list of leavers up to date, and encodes the node's neighbours and as many leavers as fit in
// a payload. Both a request and its reply carry that, as either node may stop before the other has asked it.
func (h *Handover) encodeContacts() rpc.Payload {
	const largestAddr = 42 // the bytes of an id and an IPv6 endpoint, in msgpack
	c := &h.contacts
	h.noteLeavers()
	room := int(h.host.Config.MaxPayload/largestAddr) - 1 // one address's worth is for the lists' counts
	roomForLeavers := max(room-len(c.neighbours), 0)
	leavers := c.leavers
	if len(leavers) > roomForLeavers {
		leavers = leavers[:roomForLeavers]
	}
	var w pack.Writer
	rpc.WriteAddrs(&w, c.neighbours)
	rpc.WriteAddrs(&w, leavers)
	return rpc.NewPayload(w.Bytes())
}

// readContacts adds what a leaving node's encodeContacts wrote to this node's lists.
// It ignores a payload that does not read.
func (h *Handover) readContacts(leaver wire.Addr, r *pack.Reader) {
	neighbours := h.host.ReadAddrs(leaver, r)
	leavers := rpc.ReadAddrs(r) // nothing is ever sent to these, so they need no vetting
	if r.Err() != nil {
		return
	}
	c := &h.contacts
	c.known = addContacts(c.known, neighbours...)
	c.introduced = addContacts(c.introduced, leaver)
	c.leavers = addContacts(c.leavers, leaver)
	c.leavers = addContacts(c.leavers, leavers...)
}

// ServeContacts tells a leaving node whether this one stays. If this one is leaving too, the two exchange their contacts.
// If not, it remembers the caller as a dependant.
func (h *Handover) ServeContacts(r *rpc.Request, _ *pack.Reader) {
	answer := func(theirs rpc.Payload) {
		state := h.host.Chord.State()
		var result pack.Writer
		result.Bool(state == chord.Member)
		result.Bool(state == chord.Leaving)
		if state != chord.Leaving {
			h.noteDependant(r.From)
			r.Reply(result.Bytes(), rpc.Payload{})
			return
		}
		h.readContacts(r.From, pack.NewReader(theirs.Bytes))
		r.Reply(result.Bytes(), h.encodeContacts())
	}
	r.OnceVerified(func() { r.Whole(answer) })
}

// noteDependant remembers that a leaving node may take this one for a node that stays.
func (h *Handover) noteDependant(leaver wire.Addr) {
	dependants := shared.AppendNew(h.recentDependants(), leaver)
	if len(dependants) > maxDependants {
		dependants = dependants[1:]
	}
	h.contacts.dependants = dependants
	h.contacts.lastDependantAt = h.host.Env.Now
}

// recentDependants returns the dependants, or none once store.handover has passed since the last. All have stopped by then.
func (h *Handover) recentDependants() []wire.Addr {
	if h.host.Env.Now > h.contacts.lastDependantAt+h.host.Config.Store.Handover {
		return nil
	}
	return h.contacts.dependants
}

// bidFarewell tells the leavers that may count on this node to stay that it is leaving too. They are out of the
// ring, so they would take its silence for a partition. Most have stopped already, so it waits only briefly.
func (h *Handover) bidFarewell(done func()) {
	host := h.host
	tell := func(node wire.Addr, ended func(error)) {
		args := host.Calls.Args(shared.OpContacts)
		ignoreResult := func(rpc.Result, error) { ended(nil) }
		host.Calls.CallWithin(host.Config.Timeouts.Probe, node, args, h.encodeContacts(), ignoreResult)
	}
	machine.All(h.recentDependants(), tell, func(error) { done() })
}
