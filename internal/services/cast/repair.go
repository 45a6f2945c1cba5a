package cast

import (
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The calls of repair.
const (
	opDigest rpc.Op = iota + 1 // keys, 8 bytes each -> nothing, once the receiver lacks none
	opFetch                    // key -> age in ms, head; the payload, unless it is striped
)

// OpNames names the ops of repair, by number.
var OpNames = []string{opDigest: "digest", opFetch: "fetch"}

const (
	// digestPeriod is how often one neighbour gets a digest, and how long the tree has before that.
	digestPeriod = time.Second
	// digestSuccessors is how many successors get one, besides the predecessor. If a
	// fifth of all nodes hide broadcasts, one in two million hears from no other.
	digestSuccessors = 8
	// maxDigest bounds the keys in a digest, and maxDigests those being acted on.
	maxDigest  = 100
	maxDigests = 32
	keySize    = 8
	// alarmDelay lets the broadcasts of one digest arrive, before the alarm names them.
	alarmDelay = 100 * time.Millisecond
)

// The repairer finds the broadcasts that the tree has not brought to some node. Each member
// sends its neighbours digests of its log, by turns, and they fetch what they lack. A node that
// the tree has missed is seldom the only one, so it raises the alarm: a digest to all its relays.
type repairer struct {
	*Caster
	stub       rpc.Stub
	neighbours []*neighbour
	turn       machine.Timer
	// repaired is the keys for the next alarm.
	repaired []byte
	alarm    machine.Timer
	acting   int
}

// A neighbour has all of the log before its cursor. A new one so gets a digest of the whole log.
type neighbour struct {
	addr   wire.Addr
	cursor uint64
	toldAt time.Duration
	open   bool
}

func (r *repairer) init(c *Caster) {
	r.Caster, r.stub = c, rpc.Stub{Endpoint: c.rpc, Type: wire.Repair}
	r.turn.Do, r.alarm.Do = r.takeTurn, r.raiseAlarm
}

func (r *repairer) wake() {
	if !r.turn.Armed() {
		r.env.After(&r.turn, r.env.Jitter(digestPeriod))
	}
}

// takeTurn sends a digest to the neighbour that has waited longest for one.
func (r *repairer) takeTurn() {
	if _, copies := r.Log.From(0); len(copies) == 0 {
		r.neighbours = nil
		return
	}
	r.wake()
	r.findNeighbours()
	behind := slices.DeleteFunc(slices.Clone(r.neighbours), func(n *neighbour) bool {
		keys, _ := r.digestFor(n)
		return n.open || len(keys) == 0
	})
	if len(behind) > 0 {
		r.tell(slices.MinFunc(behind, func(a, b *neighbour) int { return cmp.Compare(a.toldAt, b.toldAt) }))
	}
}

func (r *repairer) findNeighbours() {
	addrs := r.chord.AppendSuccessors([]wire.Addr{r.chord.Predecessor()})
	old := r.neighbours
	r.neighbours = nil
	for _, addr := range addrs[:min(len(addrs), 1+digestSuccessors)] {
		is := func(n *neighbour) bool { return n.addr == addr }
		switch i := slices.IndexFunc(old, is); {
		case addr.IsZero() || slices.ContainsFunc(r.neighbours, is) || !r.chord.Capabilities.Speaks(addr, wire.Repair):
		case i >= 0:
			r.neighbours = append(r.neighbours, old[i])
		default:
			r.neighbours = append(r.neighbours, &neighbour{addr: addr})
		}
	}
}

// digestFor returns the next keys for a neighbour, and the cursor after them.
func (r *repairer) digestFor(n *neighbour) (keys []byte, next uint64) {
	next, copies := r.Log.From(n.cursor)
	for _, b := range copies {
		if len(keys) == maxDigest*keySize || r.env.Now-b.loggedAt < digestPeriod {
			break
		}
		if r.env.Now < b.expires() {
			keys = binary.BigEndian.AppendUint64(keys, b.head.key)
		}
		next++
	}
	return keys, next
}

func (r *repairer) tell(n *neighbour) {
	keys, next := r.digestFor(n)
	n.open, n.toldAt = true, r.env.Now
	r.sendDigest(n.addr, keys, func(_ rpc.Result, err error) {
		n.open = false
		if mayPass(err) {
			return
		}
		n.cursor = next
		if more, _ := r.digestFor(n); len(more) == maxDigest*keySize {
			r.tell(n)
		}
	})
}

// mayPass reports whether a later turn may succeed, as it may once this node has room for a call.
func mayPass(err error) bool { return rpc.Transient(err) || errors.Is(err, chord.ErrBusy) }

func (r *repairer) sendDigest(to wire.Addr, keys []byte, done func(rpc.Result, error)) {
	args := r.stub.Args(opDigest)
	args.Bin(keys)
	r.stub.Call(to, args, rpc.Payload{}, done)
}

func (r *repairer) raiseAlarm() {
	for _, relay := range r.chord.Relays(r.env.Self.ID) {
		r.sendDigest(relay, r.repaired, func(rpc.Result, error) {})
	}
	r.repaired = nil
}

func (r *repairer) serve(request *rpc.Request) {
	args := pack.NewReader(request.Args)
	switch rpc.Op(args.Uint()) {
	case opDigest:
		keys := args.Bin()
		if len(keys)%keySize != 0 || len(keys) > maxDigest*keySize {
			args.Fail(rpc.Malformed)
		}
		if request.Valid(args) {
			r.serveDigest(request, keys)
		}
	case opFetch:
		if key := args.Uint(); request.Valid(args) {
			r.serveFetch(request, r.copies[key])
		}
	default:
		request.Refuse(rpc.Unsupported)
	}
}

// serveDigest refuses as busy while a broadcast may still come, so that the digest is sent again.
func (r *repairer) serveDigest(request *rpc.Request, keys []byte) {
	var lacking []uint64
	for key := range slices.Chunk(keys, keySize) {
		if key := binary.BigEndian.Uint64(key); !r.seen.has(key) {
			lacking = append(lacking, key)
		}
	}
	if len(lacking) == 0 {
		request.Reply(nil, rpc.Payload{})
		return
	}
	request.Ack()
	request.OnceVerified(func() {
		if r.acting >= maxDigests {
			request.Refuse(rpc.Busy)
			return
		}
		r.acting++
		machine.All(lacking, func(key uint64, ended func(error)) {
			r.fetch(request.From, key, func(err error) {
				if !mayPass(err) {
					err = nil // asking again would not help
				}
				ended(err)
			})
		}, func(err error) {
			r.acting--
			if err != nil {
				request.Refuse(rpc.Busy)
			} else {
				request.Reply(nil, rpc.Payload{})
			}
		})
	})
}

func (r *repairer) serveFetch(request *rpc.Request, b *Copy) {
	if b == nil {
		request.Refuse(rpc.NotKept)
		return
	}
	var args pack.Writer
	args.Uint(uint64((r.env.Now - b.began).Milliseconds()))
	b.head.writeTo(&args)
	if b.head.striped() {
		request.Reply(args.Bytes(), rpc.Payload{})
	} else {
		request.Reply(args.Bytes(), b.payload)
	}
}

// fetch gets a broadcast from a node that has it. For one that comes in stripes, it ends with Busy.
func (r *repairer) fetch(from wire.Addr, key uint64, done func(error)) {
	if b := r.copies[key]; b != nil && b.arriving {
		b.swarm.Suggest(from)
		done(rpc.Busy)
		return
	}
	args := r.stub.Args(opFetch)
	args.Uint(key)
	r.rpc.Call(rpc.Call{
		Type: wire.Repair, To: from, Args: args.Bytes(), Deadline: r.env.Now + r.cfg.Timeouts.Ack,
		Vet: func(args []byte, size int) error {
			_, _, err := r.readFetched(args, size)
			return err
		},
	}, func(result rpc.Result, err error) {
		if err == nil {
			err = r.fetched(from, result)
		}
		done(err)
	})
}

// readFetched reads and judges the result of opFetch, whose payload has some size.
func (r *repairer) readFetched(args []byte, size int) (*head, time.Duration, error) {
	result := pack.NewReader(args)
	age := rpc.ReadDuration(result)
	h := readHead(result)
	wantedSize := h.size
	if h.striped() {
		wantedSize = 0
	}
	switch {
	case result.Err() != nil || size != wantedSize:
		return nil, 0, r.refuse(rpc.Malformed)
	case r.chord.State() != chord.Member:
		return nil, 0, rpc.NotMember
	}
	if refusal := r.admit(h, wire.Broadcast); refusal != rpc.OK {
		return nil, 0, refusal
	}
	return h, r.believedAge(h, age), nil
}

func (r *repairer) fetched(from wire.Addr, result rpc.Result) error {
	h, age, err := r.readFetched(result.Args, result.Payload.Size())
	if err != nil || r.seen.has(h.key) {
		return err
	}
	if h.striped() {
		// Its swarm needs no alarm: each new link is told of it.
		if b, _ := r.download(h, age); b != nil {
			r.Counters.Repairs++
			b.swarm.Suggest(from)
		}
		return rpc.Busy
	}
	body := bodyOf(result.Payload)
	if !body.matches(h) {
		return r.refuse(rpc.BadSignature)
	}
	r.Counters.Repairs++
	r.take(h, body, age, false)
	if len(r.repaired) < maxDigest*keySize {
		r.repaired = binary.BigEndian.AppendUint64(r.repaired, h.key)
	}
	r.env.Within(&r.alarm, alarmDelay)
	return nil
}
