package cast

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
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

// maxDigests bounds the digests whose broadcasts are being fetched.
const maxDigests = 32

// The repairer gets the broadcasts that the tree has not brought to this node. When another
// node's digest names one, it fetches that from there. It also serves such fetches.
type repairer struct {
	env      *machine.Env
	chord    *chord.Node
	cfg      *config.Config
	stub     rpc.Stub
	gate     *gate
	keeper   *keeper
	digester *digester
	counters *Counters
	// openDigests counts the digests whose broadcasts are being fetched.
	openDigests int
}

func newRepairer(h rpc.Host, gate *gate, keeper *keeper, digester *digester, counters *Counters) *repairer {
	return &repairer{
		env:      h.Env,
		chord:    h.Chord,
		cfg:      h.Config,
		stub:     rpc.Stub{Endpoint: h.RPC, Type: wire.Repair},
		gate:     gate,
		keeper:   keeper,
		digester: digester,
		counters: counters,
	}
}

// serve reads a call of repair, and passes it to the method for its op.
func (r *repairer) serve(request *rpc.Request) {
	args := pack.NewReader(request.Args)
	switch rpc.Op(args.Uint()) {
	case opDigest:
		keys := readDigest(args)
		if request.Valid(args) {
			r.serveDigest(request, keys)
		}
	case opFetch:
		key := args.Uint()
		if request.Valid(args) {
			r.serveFetch(request, key)
		}
	default:
		request.Refuse(rpc.Unsupported)
	}
}

// serveDigest answers at once if this node has had all of a digest's broadcasts.
// Otherwise it fetches the rest from the caller, once that has proved its address.
func (r *repairer) serveDigest(request *rpc.Request, keys digest) {
	var lacking []uint64
	for encoded := range slices.Chunk(keys, keySize) {
		key := binary.BigEndian.Uint64(encoded)
		if !r.gate.seen.has(key) {
			lacking = append(lacking, key)
		}
	}
	if len(lacking) == 0 {
		request.Reply(nil, rpc.Payload{})
		return
	}
	request.Ack()
	request.OnceVerified(func() { r.fetchLacking(request, lacking) })
}

// fetchLacking fetches some broadcasts from the sender of a digest, and then answers its request. It refuses
// that as Busy, so that the digest is sent again, if one of them may still come or too many digests are open.
// Success does not mean that all are here: some may have failed for good.
func (r *repairer) fetchLacking(request *rpc.Request, lacking []uint64) {
	if r.openDigests >= maxDigests {
		request.Refuse(rpc.Busy)
		return
	}
	r.openDigests++
	fetchOne := func(key uint64, ended func(error)) {
		r.fetch(request.From, key, func(err error) {
			if !temporary(err) {
				err = nil // another digest would not help
			}
			ended(err)
		})
	}
	machine.All(lacking, fetchOne, func(err error) {
		r.openDigests--
		if err != nil {
			request.Refuse(rpc.Busy)
		} else {
			request.Reply(nil, rpc.Payload{})
		}
	})
}

// serveFetch answers with a broadcast's age, its head and its payload.
// It leaves out a striped payload: one so large that the caller must get it in parts, from the swarm.
func (r *repairer) serveFetch(request *rpc.Request, key uint64) {
	c := r.keeper.find(key)
	if c == nil {
		request.Refuse(rpc.NotKept)
		return
	}
	var result pack.Writer
	rpc.WriteDuration(&result, r.env.Now-c.began)
	c.head.writeTo(&result)
	if c.head.striped() {
		request.Reply(result.Bytes(), rpc.Payload{})
	} else {
		request.Reply(result.Bytes(), c.payload)
	}
}

// fetch gets a broadcast from a node that has it. It does not wait for a striped one:
// it suggests the node to the swarm, and ends with Busy, since the payload is not here yet.
func (r *repairer) fetch(from wire.Addr, key uint64, done func(error)) {
	if c := r.keeper.find(key); c != nil && c.arriving {
		c.swarm.Suggest(from)
		done(rpc.Busy)
		return
	}
	args := r.stub.Args(opFetch)
	args.Uint(key)
	call := rpc.Call{
		Type:     wire.Repair,
		To:       from,
		Args:     args.Bytes(),
		Deadline: r.env.Now + r.cfg.Timeouts.Ack,
		Vet:      r.vetFetched,
	}
	r.stub.Endpoint.Call(call, func(result rpc.Result, err error) {
		if err == nil {
			err = r.takeFetched(from, result)
		}
		done(err)
	})
}

// vetFetched judges the result of opFetch before its payload is downloaded, and needs only the
// verdict. It does not see a result that fits in a datagram, so takeFetched judges each again.
func (r *repairer) vetFetched(args []byte, payloadSize int) error {
	_, _, err := r.admitFetched(args, payloadSize)
	return err
}

// admitFetched reads the result of opFetch, and returns the broadcast's head and age, or else why this node refuses it.
func (r *repairer) admitFetched(args []byte, payloadSize int) (h *head, age time.Duration, err error) {
	result := pack.NewReader(args)
	reportedAge := rpc.ReadDuration(result)
	h = readHead(result)
	wantedSize := h.size
	if h.striped() {
		wantedSize = 0
	}
	if result.Err() != nil || payloadSize != wantedSize {
		return nil, 0, r.gate.countRefusal(rpc.Malformed)
	}
	if r.chord.State() != chord.Member {
		return nil, 0, rpc.NotMember
	}
	if refusal := r.gate.admit(h, wire.Broadcast); refusal != rpc.OK {
		return nil, 0, refusal
	}
	return h, r.gate.believedAge(h, reportedAge), nil
}

// takeFetched checks and delivers the broadcast in a result of opFetch, and has the digester announce it
// soon to other nodes that may lack it too. For a striped one it only begins the download, if it can, and returns Busy.
func (r *repairer) takeFetched(from wire.Addr, result rpc.Result) error {
	h, age, err := r.admitFetched(result.Args, result.Payload.Size())
	if err != nil {
		return err
	}
	if r.gate.seen.has(h.key) { // it has come another way meanwhile
		return nil
	}
	if h.striped() {
		// This needs no alarm, as the swarm tells each new link of the broadcast.
		if c, _ := r.keeper.findOrDownload(h, age); c != nil {
			r.counters.Repairs++
			c.swarm.Suggest(from)
		}
		return rpc.Busy // whether or not there was room for the download, the payload is not here yet
	}
	body := bodyOf(result.Payload)
	if !body.matches(h) { // it is not the payload that the head has signed
		return r.gate.countRefusal(rpc.BadSignature)
	}
	r.counters.Repairs++
	r.keeper.take(h, body, age, dealsNoStripes)
	r.digester.alarmSoon(h.key)
	return nil
}
