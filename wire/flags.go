package wire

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
	// Extended on a FindPred asks whether the node speaks the extensions, and on
	// its reply says that it does.
	Extended
	// Taken on a Poll says that the caller has the result, and its payload.
	Taken
)

// Has reports whether every flag of want is set in f.
func (f Flags) Has(want Flags) bool { return f&want == want }
