package dissect

import (
	"crypto/ed25519"
	"encoding/hex"
	"encoding/json"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

var (
	signingKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	signer     = config.PublicKey(signingKey[ed25519.SeedSize:])
	root       = strings.Repeat("33", 32)
)

// A draft is a head before it is encoded. The layout here is the protocol's, and not taken from the sender's code.
type draft struct {
	kind      wire.Type
	sentMilli uint64
	signer    config.PublicKey
	key       ed25519.PrivateKey
}

func (d draft) sentAs(kind wire.Type) []byte {
	var fields, args pack.Writer
	fields.Uint(uint64(d.kind))
	fields.Uint(7)
	fields.Uint(4 << 20)
	fields.Bin(unhex(root))
	rpc.WriteAddr(&fields, self)
	fields.ID(self.ID)
	fields.Uint(d.sentMilli)
	fields.Bin(d.signer[:])
	var signature []byte
	if d.key != nil {
		signature = ed25519.Sign(d.key, append([]byte("enecuum-chord message 1\x00"), fields.Bytes()...))
	}
	args.Array(2)
	args.Bin(fields.Bytes())
	args.Bin(signature)
	return request(kind, args.Bytes())
}

func request(kind wire.Type, args []byte) []byte {
	var w pack.Writer
	w.Bin(args)
	return encode(kind, "00", hex.EncodeToString(w.Bytes()), "c400")
}

func TestHeads(t *testing.T) {
	const sent = 1_700_000_000_123
	shown := func(signer config.PublicKey, valid bool) *Head {
		return &Head{Signer: signer, Size: 4 << 20, Root: root, Sent: "2023-11-14T22:13:20.123Z", Valid: valid}
	}
	for _, kind := range []wire.Type{wire.Broadcast, wire.Multicast, wire.Single} {
		for name, c := range map[string]struct {
			datagram []byte
			want     *Head
		}{
			"signed":            {draft{kind, sent, signer, signingKey}.sentAs(kind), shown(signer, true)},
			"in another's name": {draft{kind, sent, config.PublicKey{1}, signingKey}.sentAs(kind), shown(config.PublicKey{1}, false)},
			"as another type":   {draft{wire.Store, sent, signer, signingKey}.sentAs(kind), shown(signer, false)},
			"with no signature": {draft{kind, sent, signer, nil}.sentAs(kind), shown(signer, false)},
			"with no signer":    {draft{kind: kind, sentMilli: sent}.sentAs(kind), shown(config.PublicKey{}, false)},
			"with no head":      {request(kind, unhex("07")), nil},
			"cut short":         {request(kind, unhex("92c40101")), nil},
			"in another call":   {draft{kind, sent, signer, signingKey}.sentAs(wire.Trace), nil},
		} {
			d, err := Read(c.datagram, nil)
			if err != nil {
				t.Fatal(err)
			}
			if got := d.Messages[0].Call.Head; !reflect.DeepEqual(got, c.want) {
				t.Errorf("a %s %s: got %+v, want %+v", kind, name, got, c.want)
			}
		}
	}
}

func TestAHeadOfAnyTimeHasJSON(t *testing.T) {
	d, _ := Read(draft{wire.Single, math.MaxUint64, signer, signingKey}.sentAs(wire.Single), nil)
	if got, err := json.Marshal(d); err != nil || !strings.Contains(string(got), `"head":{"signer":"`+signer.String()) {
		t.Errorf("got %s, %v", got, err)
	}
}
