package cast

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// digestPeriod is the time between turns, each of which serves just one of the neighbours. A turn leaves
	// a broadcast out until it has been here that long, so that the tree can bring it to the neighbour first.
	digestPeriod = time.Second
	// digestSuccessors is how many successors get digests, besides the predecessor. If a fifth
	// of all nodes hide broadcasts, only one node in two million has no honest neighbour to tell it.
	digestSuccessors = 8
	maxNeighbours    = 1 + digestSuccessors
	// maxDigest bounds the keys in a digest, so that it fits in a datagram.
	maxDigest = 100
	keySize   = 8
	// alarmDelay lets all the broadcasts of one digest arrive, before the alarm names them.
	alarmDelay = 100 * time.Millisecond
)

// A digest names some broadcasts. It is their keys, back to back.
type digest []byte

// readDigest fails r unless a digest comes next.
func readDigest(r *pack.Reader) digest {
	d := digest(r.Bin())
	if len(d)%keySize != 0 || len(d) > maxDigest*keySize {
		r.Fail(rpc.Malformed)
	}
	return d
}

func (d digest) full() bool             { return len(d) >= maxDigest*keySize }
func (d digest) with(key uint64) digest { return binary.BigEndian.AppendUint64(d, key) }

// The digester is the half of repair that tells others what this node has, so that they can fetch what
// they lack. It sends digests of the log to the node's neighbours, by turns. A node that the tree has
// missed is seldom the only one. So once it has repaired a broadcast, it also raises an alarm: it sends
// a digest of that to all the nodes that would be its children in a tree.
type digester struct {
	env   *machine.Env
	chord *chord.Node
	stub  rpc.Stub
	log   *Log

	neighbours []*neighbour
	// turn runs takeTurn every digestPeriod, while the log has anything.
	turn machine.Timer
	// repaired is the broadcasts for the next alarm, which alarm raises.
	repaired digest
	alarm    machine.Timer
}

// A neighbour is the predecessor, or one of the nearest successors.
type neighbour struct {
	addr wire.Addr
	// cursor is where in the log its next digest begins. It starts at 0, so a new neighbour is told of the whole log.
	cursor uint64
	// toldAt is when it was last sent a digest, which decides whose turn is
	// next. calling is set until that call has ended, and it gets no turn meanwhile.
	toldAt  time.Duration
	calling bool
}

func newDigester(h rpc.Host, log *Log) *digester {
	d := &digester{env: h.Env, chord: h.Chord, stub: rpc.Stub{Endpoint: h.RPC, Type: wire.Repair}, log: log}
	d.turn.Do = d.takeTurn
	d.alarm.Do = d.raiseAlarm
	return d
}

// scheduleTurn sets the timer for the next turn, unless it is set.
func (d *digester) scheduleTurn() {
	if !d.turn.Armed() {
		d.env.After(&d.turn, d.env.Jitter(digestPeriod))
	}
}

// takeTurn sends one neighbour a digest, if any is owed one, and sets the timer
// for the next turn. Once the log is empty, the turns stop until the log has something again.
func (d *digester) takeTurn() {
	if d.log.empty() {
		d.neighbours = nil // the next turn lists them afresh
		return
	}
	d.scheduleTurn()
	d.updateNeighbours()
	if n := d.nextToTell(); n != nil {
		d.tell(n)
	}
}

// nextToTell returns the neighbour that has waited longest for a digest, or nil if none can be told anything now.
func (d *digester) nextToTell() (longest *neighbour) {
	for _, n := range d.neighbours {
		if keys, _ := d.digestFor(n); n.calling || len(keys) == 0 {
			continue
		}
		if longest == nil || n.toldAt < longest.toldAt {
			longest = n
		}
	}
	return longest
}

// updateNeighbours takes the neighbours from the ring's tables. One that stays keeps its cursor.
func (d *digester) updateNeighbours() {
	addrs := d.chord.AppendSuccessors([]wire.Addr{d.chord.Predecessor()})
	if len(addrs) > maxNeighbours {
		addrs = addrs[:maxNeighbours]
	}
	var current []*neighbour
	for _, addr := range addrs {
		listed := findNeighbour(current, addr) != nil // in a small ring, the predecessor is a successor too
		if addr.IsZero() || listed || !d.chord.Capabilities.Speaks(addr, wire.Repair) {
			continue
		}
		n := findNeighbour(d.neighbours, addr)
		if n == nil {
			n = &neighbour{addr: addr}
		}
		current = append(current, n)
	}
	d.neighbours = current
}

// findNeighbour returns the neighbour in a list that has an address, or nil.
func findNeighbour(list []*neighbour, addr wire.Addr) *neighbour {
	if i := slices.IndexFunc(list, func(n *neighbour) bool { return n.addr == addr }); i >= 0 {
		return list[i]
	}
	return nil
}

// digestFor returns the next digest for a neighbour, and the cursor
// after it. It skips the broadcasts that have expired, and stops at one that is too new.
func (d *digester) digestFor(n *neighbour) (keys digest, next uint64) {
	next, copies := d.log.From(n.cursor)
	for _, c := range copies {
		treeMayBringIt := d.env.Now-c.loggedAt < digestPeriod
		if keys.full() || treeMayBringIt {
			break
		}
		if d.env.Now < c.expires() {
			keys = keys.with(c.head.key)
		}
		next++
	}
	return keys, next
}

// tell sends a neighbour its next digest. After a temporary failure, a later turn sends it again. After
// success or any other failure the cursor moves on, and if the next digest is full, that follows without waiting.
func (d *digester) tell(n *neighbour) {
	keys, next := d.digestFor(n)
	n.calling = true
	n.toldAt = d.env.Now
	d.send(n.addr, keys, func(_ rpc.Result, err error) {
		n.calling = false
		if temporary(err) {
			return
		}
		n.cursor = next
		if more, _ := d.digestFor(n); more.full() {
			d.tell(n)
		}
	})
}

// temporary reports whether a call of repair has failed in a way that a later one may not: with an
// error that is rpc.Transient, or because this node had no room for another call. It is false for nil.
func temporary(err error) bool { return rpc.Transient(err) || errors.Is(err, chord.ErrBusy) }

func (d *digester) send(to wire.Addr, keys digest, done func(rpc.Result, error)) {
	args := d.stub.Args(opDigest)
	args.Bin(keys)
	d.stub.Call(to, args, rpc.Payload{}, done)
}

// alarmSoon has an alarm name a broadcast that the tree did not bring here, if the alarm has room for it.
func (d *digester) alarmSoon(key uint64) {
	if !d.repaired.full() {
		d.repaired = d.repaired.with(key)
	}
	d.env.FireWithin(&d.alarm, alarmDelay)
}

// raiseAlarm sends a digest of the repaired broadcasts to nodes all
// round the ring. It ignores failures, since the turns reach every node in the end.
func (d *digester) raiseAlarm() {
	for _, to := range d.chord.PeersBefore(d.env.Self.ID) {
		d.send(to, d.repaired, func(rpc.Result, error) {})
	}
	d.repaired = nil
}
