package cast_test

import (
	"crypto/ed25519"
	"crypto/sha256"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast/swarm"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A message has the fields of a head. It is written apart from the code under test, so it pins the wire format.
type message struct {
	kind, nonce, size uint64
	root              []byte
	origin            wire.Addr
	target            ring.ID
	sent              time.Time
	signer            []byte
	// later stands for the fields of a later release.
	later     []byte
	signature []byte
	key       ed25519.PrivateKey
	data      []byte
}

// message returns a signed one, which the node at 0 sends now to that at 40.
func (s *scene) message(kind wire.Type, data []byte) *message {
	h, root := s.host[0], sha256.Sum256(data)
	m := &message{
		kind: uint64(kind), nonce: s.Rand.Uint64(), size: uint64(len(data)), origin: h.Addr, sent: h.Handler.Env.Clock(),
		signer: sim.On(h).SigningKey()[ed25519.SeedSize:], key: sim.On(h).SigningKey(), data: data,
	}
	if kind != wire.Broadcast {
		m.target = id(40)
	} else if len(data) > swarm.MaxWhole {
		root = swarm.Cut(data).Root()
	}
	m.root = root[:]
	return m.sign()
}

// foreign has a message come from a node that is not in the scene.
func (m *message) foreign() *message {
	m.origin = wire.NewAddr(netip.MustParseAddrPort("192.0.2.1:1"))
	return m.sign()
}

func (m *message) fields() []byte {
	var w pack.Writer
	w.Uint(m.kind)
	w.Uint(m.nonce)
	w.Uint(m.size)
	w.Bin(m.root)
	rpc.WriteAddr(&w, m.origin)
	w.ID(m.target)
	w.Uint(uint64(m.sent.UnixMilli()))
	w.Bin(m.signer)
	w.Raw(m.later)
	return w.Bytes()
}

func (m *message) signedBytes() []byte {
	return append([]byte("enecuum-chord message 1\x00"), m.fields()...)
}

func (m *message) sign() *message {
	m.signature = ed25519.Sign(m.key, m.signedBytes())
	return m
}

func (m *message) head() []byte {
	var w pack.Writer
	w.Array(2)
	w.Bin(m.fields())
	w.Bin(m.signature)
	return w.Bytes()
}

func numbers(values ...uint64) []byte {
	var w pack.Writer
	for _, value := range values {
		w.Uint(value)
	}
	return w.Bytes()
}

// reachedOne is the report of a relay that has the message, and has no others in its arc.
var reachedOne = numbers(1, 0, 0, 0, 0)

// terms gives the receiver ten seconds, and a limit.
func terms(to ring.ID) []byte {
	var w pack.Writer
	w.ID(to)
	w.Uint(10_000)
	return w.Bytes()
}

// args gives a broadcast's receiver an arc of only itself.
func (m *message) args(kind wire.Type, to byte) []byte {
	if kind == wire.Broadcast {
		return slices.Concat(m.head(), terms(id(to).Next()))
	}
	return m.head()
}

func (s *scene) post(to byte, kind wire.Type, m *message) error {
	s.t.Helper()
	_, err := s.call(to, kind, m.args(kind, to), m.data)
	return err
}

var kinds = []wire.Type{wire.Single, wire.Multicast, wire.Broadcast}

func TestEveryKindOfMessageNamesItsSignerWhetherAMemberOrAClient(t *testing.T) {
	for _, client := range []bool{false, true} {
		s := newScene(t, 40, 80)
		if client {
			s.addClient(0, s.host[40])
		}
		for _, kind := range kinds[:2] {
			s.await(func(ended func()) {
				s.cast(0).Multicast(kind, "", []ring.ID{id(80)}, rpc.NewPayload(striped), func([]cast.Outcome) { ended() })
			})
		}
		for _, data := range sizes {
			_, err := s.broadcast(data)
			wantErr(t, "broadcast", err, nil)
		}
		want(t, "deliveries", len(s.delivered[80]), 5)
		for i, d := range s.delivered[80] {
			want(t, "kind", d.Kind, kinds[min(i, 2)])
			want(t, "signer", d.Signer, sim.On(s.host[0]).PublicKey())
		}
	}
}

func TestTheSignatureBindsEveryFieldAndThePayload(t *testing.T) {
	s := newScene(t, 40)
	for _, kind := range kinds {
		m := s.message(kind, small)
		for name, change := range map[string]func(*message){
			"kind":                        func(m *message) { m.kind++ },
			"nonce":                       func(m *message) { m.nonce++ },
			"size":                        func(m *message) { m.size++ },
			"root":                        func(m *message) { m.data = []byte("another"); m.root = s.message(kind, m.data).root },
			"origin":                      func(m *message) { m.origin = s.host[40].Addr },
			"target":                      func(m *message) { m.target = id(39) },
			"sent":                        func(m *message) { m.sent = m.sent.Add(time.Millisecond) },
			"signer":                      func(m *message) { m.signer = sim.On(s.host[40]).SigningKey()[ed25519.SeedSize:] },
			"no signer":                   func(m *message) { m.signer = m.unsigned().signer },
			"no signature":                func(m *message) { m.signature = nil },
			"a topic":                     func(m *message) { m.later = []byte{0xc4, 1, 116} },
			"a later field":               func(m *message) { m.later = []byte{0xc4, 0, 1} },
			"payload":                     func(m *message) { m.data = []byte("another") },
			"a signed lie about the size": func(m *message) { m.size++; m.sign() },
			"signed as another kind":      func(m *message) { m.kind++; m.sign() },
		} {
			changed := *m
			change(&changed)
			wantErr(t, name, s.post(40, kind, &changed), rpc.BadSignature)
		}
	}
	s.wantDelivered(small)
}

func TestAHeadIsMalformedBeyondItsBounds(t *testing.T) {
	s := newScene(t, 40)
	// Later fields follow the topic, which is empty here.
	padTo := func(size int) func(*message) {
		return func(m *message) { m.later = append([]byte{0xc4, 0}, make([]byte, size-len(m.fields())-2)...) }
	}
	for name, tt := range map[string]struct {
		change func(*message)
		want   rpc.Status
	}{
		"the longest fields":      {padTo(cast.MaxFields), rpc.OK},
		"longer fields":           {padTo(cast.MaxFields + 1), rpc.Malformed},
		"a topic of another type": {func(m *message) { m.later = []byte{1} }, rpc.Malformed},
		"a kind over a byte":      {func(m *message) { m.kind += 256 }, rpc.Malformed},
		"a size over 2 GiB":       {func(m *message) { m.size = 1 << 31 }, rpc.Malformed},
		"over max_payload":        {func(m *message) { m.size = uint64(s.Config.MaxPayload) + 1 }, rpc.TooLarge},
		"a short root":            {func(m *message) { m.root = m.root[1:] }, rpc.Malformed},
		"a short signer":          {func(m *message) { m.signer = m.signer[1:] }, rpc.Malformed},
	} {
		m := s.message(wire.Broadcast, small)
		tt.change(m)
		want(t, name, s.cast(40).Vet(m.sign().head()), tt.want)
	}
	threeElements := s.message(wire.Broadcast, small).head()
	threeElements[0]++
	want(t, "three elements", s.cast(40).Vet(threeElements), rpc.Malformed)
}

func TestASingleCannotBeReplayedToAnotherTarget(t *testing.T) {
	s := newScene(t, 40, 80)
	m := s.message(wire.Single, small)
	wantErr(t, "its target", s.post(40, wire.Single, m), nil)
	wantErr(t, "another", s.post(80, wire.Single, m), rpc.NotOwner)
	s.wantDelivered(small, 40)
}

func TestACorruptedCopyCannotKeepTheTrueOneOut(t *testing.T) {
	eachSize(t, func(t *testing.T, data []byte) {
		s := newScene(t, 40)
		m := s.message(wire.Broadcast, data)
		corrupted := *m
		corrupted.data = slices.Concat([]byte{data[0] + 1}, data[1:])
		wantErr(t, "under the true head", s.post(40, wire.Broadcast, &corrupted), rpc.BadSignature)
		want(t, "fetched it", s.bulk[40].fetches > 0, len(data) > swarm.MaxWhole)
		wantErr(t, "the true one", s.post(40, wire.Broadcast, m), nil)
		s.wantDelivered(data, 40)
	})
}

func TestInspectReadsOnlyTheWellFormedHeadOfAMessage(t *testing.T) {
	s := newScene(t)
	for _, kind := range kinds {
		args := s.message(kind, small).args(kind, 40)
		summary, _ := cast.Inspect(kind, args)
		want(t, "valid", summary.Valid, true)
		_, found := cast.Inspect(kind, args[:10])
		want(t, "found in args that are cut short", found, false)
		_, found = cast.Inspect(wire.Store, args)
		want(t, "found in another call", found, false)
	}
}
