package wire

import (
	"math"
	"strconv"
)

// Type says what a message asks or answers, and so which body it has.
type Type uint8

// Types 1 to 7 are all that a member of the ring must speak. Types from 16 up
// are extensions, which a peer is free to ignore.
const (
	Join     Type = 1 // asks for the successor of ID, the initiator's id + 1
	Notify   Type = 2 // tells Found that the initiator may be its predecessor
	Ack      Type = 3 // confirms a message that had NeedsAck
	Succ     Type = 4 // answers Join and FindSucc
	FindSucc Type = 5 // asks for the first node at or after ID
	Pred     Type = 6 // answers FindPred
	FindPred Type = 7 // asks for the last node at or before ID

	// The application's messages. Like Store and Cube, they are calls: their
	// fields are in the Tail, and they are answered with Result.
	Broadcast Type = 8
	Multicast Type = 9
	Single    Type = 10

	// Misaddressed tells a joiner that its Join was dropped for a wrong address.
	// Found is the address from which the Join really came.
	Misaddressed Type = 16
	// Hint says that the initiator may own the ids after ID, up to its own.
	Hint Type = 17

	// The three steps of a graceful leave, which share one message id.
	Leave   Type = 18 // leaver to predecessor; Found is the leaver's successor
	Relink  Type = 19 // predecessor to successor; Found is the leaver
	Release Type = 20 // successor to leaver

	Result Type = 21 // answers a call
	Poll   Type = 22 // asks where a call stands
	Store  Type = 23 // a call of the replicated store
	Cube   Type = 24 // a call of the PeerCube records
	Trace  Type = 25 // a call that asks where a lookup would go next

	// Ping tests a path, straight or through a relay, and Pong comes back by the same.
	Ping Type = 26
	Pong Type = 27
	// Dial asks a member at which address it sees the initiator, which goes by ID.
	// Observed answers with that address as Found.
	Dial     Type = 28
	Observed Type = 29
	Gateway  Type = 30 // a call of a client to its member
	Stripes  Type = 31 // a call that says which stripes of a broadcast a node has
	Repair   Type = 32 // a call that lists recent broadcasts, or asks for one
	Service  Type = 33 // one of the application's named calls
)

// shape is the layout of a body.
type shape uint8

const (
	shapeNone    shape = iota
	shapeID            // ID
	shapeAddress       // Found
	shapeAnswer        // Found, Predecessor, Hops, Successors
	shapeCall          // a request's frame, in the Tail
)

// headerFields is the number of elements before the body.
const headerFields = 7

// fields is the number of elements in a message with each shape of body.
var fields = [...]int{
	shapeNone:    headerFields,
	shapeID:      headerFields + 1,
	shapeAddress: headerFields + 1,
	shapeAnswer:  headerFields + 4,
	shapeCall:    headerFields,
}

// types describes every known type. An unknown one has no name. A call that is
// listed here is queued, dispatched, counted and decoded as one.
var types = [math.MaxUint8 + 1]struct {
	name string
	body shape
}{
	Join:         {"join", shapeID},
	Notify:       {"notify", shapeAddress},
	Ack:          {"ack", shapeNone},
	Succ:         {"succ", shapeAnswer},
	FindSucc:     {"find_succ", shapeID},
	Pred:         {"pred", shapeAnswer},
	FindPred:     {"find_pred", shapeID},
	Misaddressed: {"misaddressed", shapeAddress},
	Hint:         {"hint", shapeID},
	Leave:        {"leave", shapeAddress},
	Relink:       {"relink", shapeAddress},
	Release:      {"release", shapeNone},
	Broadcast:    {"broadcast", shapeCall},
	Multicast:    {"multicast", shapeCall},
	Single:       {"single", shapeCall},
	Result:       {"result", shapeNone},
	Poll:         {"poll", shapeNone},
	Store:        {"store", shapeCall},
	Cube:         {"cube", shapeCall},
	Trace:        {"trace", shapeCall},
	Ping:         {"ping", shapeNone},
	Pong:         {"pong", shapeNone},
	Dial:         {"dial", shapeID},
	Observed:     {"observed", shapeAnswer},
	Gateway:      {"gateway", shapeCall},
	Stripes:      {"stripes", shapeCall},
	Repair:       {"repair", shapeCall},
	Service:      {"service", shapeCall},
}

// String returns a snake_case name such as "find_succ", or "type_99" for an
// unknown type.
func (t Type) String() string {
	if !t.Known() {
		return "type_" + strconv.Itoa(int(t))
	}
	return types[t].name
}

// IsCall reports whether t is the request of a call, which a Result answers.
func (t Type) IsCall() bool { return t.body() == shapeCall }

// IsExtension reports whether t is a type that a member of the ring may ignore.
func (t Type) IsExtension() bool { return t > FindPred }

// marked reports whether a nil follows the body of a message of type t. Releases
// 0.1 and 0.2 use the same type numbers for other formats. The mark tells their
// messages from ours, and they take a call that has it for malformed.
func (t Type) marked() bool { return t.IsExtension() && t.Known() }

// mayNameStore is false for the types whose body goes on in the Tail.
func (t Type) mayNameStore() bool { return !t.IsCall() && t != Result }

// Known reports whether this release speaks the type.
func (t Type) Known() bool { return types[t].name != "" }

func (t Type) body() shape { return types[t].body }

// Flags is a set of options on a message. Unknown bits survive decoding and
// encoding, so that a forward keeps them.
type Flags uint64

const (
	// IsJoin marks a Join, and the FindSucc that it becomes.
	IsJoin Flags = 1 << iota
	// NeedsAck asks the receiver to send Ack to the sender at once.
	NeedsAck
	// WantList asks for the replier's successor list in the reply.
	WantList
	// ToOwner lets only the owner of the id answer.
	ToOwner
	// NoRoute marks a reply to a request that could go no further: its Found is
	// not an answer.
	NoRoute
	// Leaving marks a reply or an Ack from a node that is leaving the ring. It is
	// an extension.
	Leaving
	// Extended on a probe finds older releases: they repeat it in the reply, and no
	// other flag. A node of this release sets it in each probe, and never in a reply.
	Extended
	// Current on a probe, its reply or a Join says that the sender speaks every type
	// as this release does. It is in the low byte, so that a peer which copies a
	// probe's flags into its reply cannot copy Extended without it.
	Current
	// Detoured marks a message that goes from its sender to its destination through a relay.
	Detoured
	// Taken on a Poll says that the caller has the result, and its payload.
	Taken
	// DialBack on a Dial or a Join asks to be written to from an address that the
	// initiator has not written to. It marks the Observed that comes that way.
	DialBack
	// Retried marks a request whose last attempt had no reply, so the way back may be cut.
	Retried
	// Newcomer on a Dial or a Join says that the initiator has not been in a ring since its start.
	Newcomer
)

// Has reports whether every flag of want is set in f.
func (f Flags) Has(want Flags) bool { return f&want == want }
