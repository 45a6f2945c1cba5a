package dissect

import (
	"fmt"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Message is one message. A field that it lacks, or that lies past a fault, is nil or empty.
type Message struct {
	Type       uint64 `json:"type"`
	Name       string `json:"name"`
	Incomplete bool   `json:"incomplete,omitempty"`
	// OlderRelease is set for an extension in the format of release 0.1 or 0.2. All after its body is Trailing.
	OlderRelease bool `json:"older_release,omitempty"`

	Flags       []string `json:"flags,omitzero"`
	MessageID   string   `json:"message_id,omitempty"`
	Retransmit  *int     `json:"retransmit,omitempty"`
	Initiator   *Address `json:"initiator,omitempty"`
	Sender      *Address `json:"sender,omitempty"`
	Destination *Address `json:"destination,omitempty"`

	ID          *ring.ID  `json:"id,omitempty"`
	Found       *Address  `json:"found,omitempty"`
	Predecessor *Address  `json:"predecessor,omitempty"`
	Hops        *int      `json:"hops,omitempty"`
	Successors  []Address `json:"successors,omitempty"`
	Store       string    `json:"store,omitempty"`
	Call        *Call     `json:"call,omitempty"`

	// Trailing holds the msgpack, in hex, of each element that this version gives no meaning.
	Trailing []string `json:"trailing,omitempty"`
}

// Address is a node's address, and whether its id is the hash of the rest.
type Address struct {
	ID        ring.ID        `json:"id"`
	Addr      netip.AddrPort `json:"addr"`
	Authentic bool           `json:"authentic"`
}

// unknownName is the name of a type of message that this version does not know.
const unknownName = "unknown"

// flagNames is in order of bit.
var flagNames = []string{
	"isJoin", "needsAck", "wantList", "toOwner", "noRoute", "leaving", "extended", "current",
	"detoured", "taken", "dialBack", "retried", "newcomer",
}

// describe describes a message's header and body. whole is false if the decoder met a fault in it.
// A field that is zero may then never have been read, so it is shown only if a later field was read.
func describe(m *wire.Message, whole bool) Message {
	out := Message{Type: uint64(m.Type), Name: m.Type.String(), Incomplete: !whole}
	out.describeHeader(m)
	out.describeBody(m, whole)
	return out
}

// describeHeader goes from the header's last field to its first, as each shows that those before it were read.
func (out *Message) describeHeader(m *wire.Message) {
	out.Destination = address(m.Destination)
	out.Sender = address(m.Sender)
	out.Initiator = address(m.Initiator)
	if out.Initiator != nil || m.Retransmit != 0 {
		out.Retransmit = &m.Retransmit
	}
	if out.Retransmit != nil || m.MessageID != 0 {
		out.MessageID = fmt.Sprintf("%016x", m.MessageID)
	}
	if out.MessageID != "" || m.Flags != 0 {
		out.Flags = namesOf(m.Flags)
	}
}

func (out *Message) describeBody(m *wire.Message, whole bool) {
	out.Found = address(m.Found)
	out.Predecessor = address(m.Predecessor)
	if m.Store != wire.NoStore {
		out.Store = fmt.Sprintf("%016x", uint64(m.Store))
	}
	switch m.Type {
	case wire.Join, wire.FindSucc, wire.FindPred, wire.Hint, wire.Dial:
		if whole || m.ID != (ring.ID{}) {
			out.ID = &m.ID
		}
	case wire.Succ, wire.Pred, wire.Observed:
		if whole || m.Hops != 0 || len(m.Successors) > 0 {
			out.Hops = &m.Hops
		}
	}
	for _, successor := range m.Successors {
		if a := address(successor); a != nil {
			out.Successors = append(out.Successors, *a)
		}
	}
}

// readTail describes what follows the body: a call's frame, and unknown elements.
func (out *Message) readTail(m *wire.Message) (err error) {
	out.Trailing = tailElements(m)
	out.Call, err = readCall(m)
	if out.Call != nil {
		out.Trailing = out.Trailing[frameElements:]
	}
	return err
}

// tailElements returns each element after a message's body, in hex.
func tailElements(m *wire.Message) []string {
	return elements(pack.NewReader(m.Tail.Bytes), m.Tail.Count)
}

// address returns nil for the zero address.
func address(a wire.Addr) *Address {
	if a.IsZero() {
		return nil
	}
	return &Address{ID: a.ID, Addr: a.Endpoint, Authentic: a.Authentic()}
}

// namesOf names the flags that are set. The bits that have no name come last, as one hex number.
func namesOf(flags wire.Flags) []string {
	names := []string{}
	for bit, name := range flagNames {
		if flags.Has(1 << bit) {
			names = append(names, name)
		}
	}
	named := wire.Flags(1)<<len(flagNames) - 1
	if unknown := flags &^ named; unknown != 0 {
		names = append(names, fmt.Sprintf("%#x", uint64(unknown)))
	}
	return names
}
