package calls

import (
	"math"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// The calls. format.go has their fields.
const (
	opOpen rpc.Op = iota + 1
	opRun
	opCancel
)

// OpNames names the ops, by number.
var OpNames = []string{opOpen: "open", opRun: "run", opCancel: "cancel"}

const (
	// MaxKey bounds a key, which travels in a datagram.
	MaxKey = 512
	// maxText bounds the text of a handler's error, likewise.
	maxText = 512
)

// Kind is how a call names its server. The numbers are on the wire.
type Kind uint64

// The kinds of target.
const (
	ToKey Kind = iota
	ToID
	ToPeer
)

// A Target is where a call goes: to the owner of ID or, for ToPeer, to the node that has it.
type Target struct {
	Kind Kind
	ID   ring.ID
	// Key is set for ToKey, and ID is its hash.
	Key []byte
}

// KeyTarget returns the target for the owner of key.
func KeyTarget(key []byte) Target { return Target{Kind: ToKey, ID: ring.Hash(key), Key: key} }

func (t *Target) writeTo(w *pack.Writer) {
	w.Uint(uint64(t.Kind))
	if t.Kind == ToKey {
		w.Bin(t.Key)
	} else {
		w.ID(t.ID)
	}
}

func readTarget(r *pack.Reader) Target {
	switch kind := Kind(r.Uint()); kind {
	case ToID, ToPeer:
		return Target{Kind: kind, ID: r.ID()}
	case ToKey:
		if key := r.Bin(); len(key) <= MaxKey {
			return KeyTarget(key)
		}
	}
	r.Fail(rpc.Malformed)
	return Target{}
}

// A Verdict is what a server says of a call. The numbers are on the wire.
type Verdict uint64

// What may come of running a handler.
const (
	// Unknown is also the verdict on a call that the server does not remember, and any that a later release adds.
	Unknown Verdict = iota
	// Replied is also the verdict that opens a slot.
	Replied
	Failed
	// Expired says that the handler gave up at the deadline.
	Expired
)

// The refusals, after which the call will never run in its slot.
const (
	noService Verdict = iota + Expired + 1
	notOwner
	gone
	busy
	tooLarge
	late
	// Unavailable is the one that a handler may give, if it has done nothing.
	Unavailable
)

// An Outcome is what came of a call.
type Outcome struct {
	Verdict Verdict
	// Text says why a handler failed, or does not know whether it did.
	Text  string
	Reply rpc.Payload
}

func (o *Outcome) answer(r *rpc.Request) {
	var w pack.Writer
	w.Uint(uint64(o.Verdict))
	w.Bin([]byte(o.Text))
	r.Reply(w.Bytes(), o.Reply)
}

func readOutcome(result rpc.Result) Outcome {
	r := pack.NewReader(result.Args)
	o := Outcome{Verdict: Verdict(r.Uint()), Text: shorten(string(r.Bin())), Reply: result.Payload}
	if r.Err() != nil {
		return Outcome{}
	}
	return o
}

// shorten returns valid UTF-8 of at most maxText bytes.
func shorten(text string) string { return strings.ToValidUTF8(text[:min(len(text), maxText)], "") }

func readSize(r *pack.Reader) int { return int(min(r.Uint(), math.MaxInt32)) }
