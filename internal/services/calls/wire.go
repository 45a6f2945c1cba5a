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
	// maxText bounds the text of a Handler's error, likewise.
	maxText = 512
)

// Kind is how a call names its server. The numbers are on the wire.
type Kind uint64

// The kinds of target.
const (
	// ToKey is for the owner of a key.
	ToKey Kind = iota
	// ToID is for the owner of an id.
	ToID
	// ToPeer is for the node that has an id as its own, and for no other.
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

// writeTo writes the kind, and then the key or the id.
func (t *Target) writeTo(w *pack.Writer) {
	w.Uint(uint64(t.Kind))
	if t.Kind == ToKey {
		w.Bin(t.Key)
	} else {
		w.ID(t.ID)
	}
}

// readTarget reads what writeTo wrote. It fails r for an unknown kind, or a key that is too long.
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

// What may come of running a Handler.
const (
	// Unknown is also the verdict on a call that the server does not remember, and any that a later release adds.
	Unknown Verdict = iota
	// Replied says that the Handler returned a reply.
	Replied
	// Failed says that it returned an error.
	Failed
	// Expired says that it gave up at the deadline.
	Expired
)

// accepted says that a call may have a slot, or may run. On the wire it is the same as Replied.
const accepted = Replied

// The refusals, after which the call will never run in its slot.
const (
	noService Verdict = iota + Expired + 1 // the node has no Handler of that name
	notOwner                               // it does not own the target
	gone                                   // it is not the peer that was named, or is no member
	busy                                   // it has too many slots or running calls
	tooLarge                               // the payload is over its max_payload
	late                                   // the call's time was up, or it was cancelled, before it began
	// Unavailable is the only refusal that a Handler may give, if it has done nothing.
	Unavailable
)

// An Outcome is what came of a call.
type Outcome struct {
	Verdict Verdict
	// Text says why a Handler failed or was unavailable, or why the outcome is unknown.
	Text  string
	Reply rpc.Payload
}

// answer sends the outcome as the result of an opRun.
func (o *Outcome) answer(r *rpc.Request) {
	var w pack.Writer
	w.Uint(uint64(o.Verdict))
	w.Bin([]byte(o.Text))
	r.Reply(w.Bytes(), o.Reply)
}

// readOutcome reads what answer sent. A result that is malformed has the verdict Unknown.
func readOutcome(result rpc.Result) Outcome {
	r := pack.NewReader(result.Args)
	verdict := Verdict(r.Uint())
	text := string(r.Bin())
	if r.Err() != nil {
		return Outcome{Verdict: Unknown}
	}
	return Outcome{Verdict: verdict, Text: shorten(text), Reply: result.Payload}
}

// shorten cuts a text to maxText bytes. It then drops what is not valid UTF-8, such as half a character at the cut.
func shorten(text string) string {
	if len(text) > maxText {
		text = text[:maxText]
	}
	return strings.ToValidUTF8(text, "")
}

// readSize reads a payload's size, and cuts it to what fits in an int on every platform.
func readSize(r *pack.Reader) int { return int(min(r.Uint(), math.MaxInt32)) }
