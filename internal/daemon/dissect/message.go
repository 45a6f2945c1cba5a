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

const unknownName = "unknown"

// flagNames is in order of bit.
var flagNames = []string{
	"isJoin", "needsAck", "wantList", "toOwner", "noRoute", "leaving", "extended", "current",
	"detoured", "taken", "dialBack", "retried", "newcomer",
}

// describe covers the header and the body. Unless m is whole, a zero field
// counts as read only if a later one shows that it was.
func describe(m *wire.Message, whole bool) Message {
	out := Message{
		Type: uint64(m.Type), Name: m.Type.String(), Incomplete: !whole,
		Initiator: address(m.Initiator), Sender: address(m.Sender), Destination: address(m.Destination),
		Found: address(m.Found), Predecessor: address(m.Predecessor),
	}
	if out.Initiator != nil || m.Retransmit != 0 {
		out.Retransmit = &m.Retransmit
	}
	if out.Retransmit != nil || m.MessageID != 0 {
		out.MessageID = fmt.Sprintf("%016x", m.MessageID)
	}
	if out.MessageID != "" || m.Flags != 0 {
		out.Flags = namesOf(m.Flags)
	}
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
	return out
}

// readTail covers what follows the body: a call's frame, and unknown elements.
func (out *Message) readTail(m *wire.Message) (err error) {
	out.Trailing = tailElements(m)
	out.Call, err = readCall(m)
	if out.Call != nil {
		out.Trailing = out.Trailing[frameElements:]
	}
	return err
}

func tailElements(m *wire.Message) []string {
	return elements(pack.NewReader(m.Tail.Bytes), m.Tail.Count)
}

func address(a wire.Addr) *Address {
	if a.IsZero() {
		return nil
	}
	return &Address{ID: a.ID, Addr: a.Endpoint, Authentic: a.Authentic()}
}

// namesOf gives the bits that have no name last, as one hex number.
func namesOf(flags wire.Flags) []string {
	names := []string{}
	for bit, name := range flagNames {
		if flags.Has(1 << bit) {
			names = append(names, name)
		}
	}
	if unknown := flags >> len(flagNames) << len(flagNames); unknown != 0 {
		names = append(names, fmt.Sprintf("%#x", uint64(unknown)))
	}
	return names
}
