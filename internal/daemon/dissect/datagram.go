// Package dissect describes a captured datagram field by field, for people and scripts.
// Start at [Read]. It uses the node's own decoder, so it accepts just what a node does.
package dissect

import (
	"encoding/hex"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Kind is what a datagram's first byte says it is.
type Kind string

// The kinds of datagram.
const (
	Plain       Kind = "plain"
	Sealed      Kind = "sealed"
	OlderSealed Kind = "older_sealed"
	QUIC        Kind = "quic"
	ToRelay     Kind = "to_relay"
	FromRelay   Kind = "from_relay"
	Unknown     Kind = "unknown"
)

// Datagram is as much of a datagram as could be read.
type Datagram struct {
	Kind     Kind      `json:"kind"`
	Size     int       `json:"size"`
	Seal     *Seal     `json:"seal,omitempty"`
	Envelope *Envelope `json:"envelope,omitempty"`
	Messages []Message `json:"messages"`
	// Error is the fault that ended the reading, or else that of the first bad frame.
	Error string `json:"error,omitempty"`
}

// Seal is the header of a sealed datagram.
type Seal struct {
	Session string `json:"session"`
	Counter uint64 `json:"counter"`
}

// Read describes a datagram, also when it returns an error. With a nil opener,
// it reads only the header of a sealed one.
func Read(datagram []byte, opener *seal.Opener) (Datagram, error) {
	d := Datagram{Kind: kindOf(datagram), Size: len(datagram), Messages: []Message{}}
	var err error
	switch d.Kind {
	case ToRelay, FromRelay:
		err = d.readEnvelope(datagram)
	case QUIC:
		// QUIC encrypts its packets, so there is nothing to read.
	case Sealed:
		err = d.readSealed(datagram, opener)
	case OlderSealed:
		err = seal.ErrOlder
	case Plain, Unknown: // the decoder says what is wrong with an unknown one
		err = d.readMessages(datagram)
	}
	if err != nil {
		d.Error = err.Error()
	}
	return d, err
}

func kindOf(datagram []byte) Kind {
	switch {
	case len(datagram) == 0:
		return Unknown
	case transport.IsEnvelope(datagram) && datagram[0] == transport.ToRelay:
		return ToRelay
	case transport.IsEnvelope(datagram):
		return FromRelay
	case transport.IsQUIC(datagram):
		return QUIC
	case datagram[0] == wire.Sealed:
		return Sealed
	case datagram[0] == wire.OlderSealed:
		return OlderSealed
	case datagram[0] == wire.Plain:
		return Plain
	}
	return Unknown
}

// readSealed describes a sealed datagram's header and, with an opener that has its key, its messages.
func (d *Datagram) readSealed(datagram []byte, opener *seal.Opener) error {
	session, counter, err := seal.Header(datagram)
	if err != nil {
		return err
	}
	d.Seal = &Seal{Session: hex.EncodeToString(session[:]), Counter: counter}
	if opener == nil {
		return nil
	}
	plain, err := opener.Open(datagram)
	if err != nil {
		return err
	}
	return d.readMessages(plain)
}

// readMessages describes a plain datagram's messages, up to one that cannot be decoded.
// A bad frame in a call does not end the reading, and the first is returned at the end.
func (d *Datagram) readMessages(datagram []byte) error {
	var decoder wire.Decoder
	if err := decoder.Reset(datagram); err != nil {
		return err
	}
	// The decoder keeps nothing of an unknown type, so raw follows it through the datagram.
	var raw pack.Reader
	raw.Reset(datagram[1:]) // past the protocol byte
	var badFrame error
	for decoder.More() {
		var m wire.Message
		err := decoder.Next(&m)
		count := raw.Array()
		typeNumber := raw.Uint()
		afterType := elements(&raw, count-1)
		switch {
		case errors.Is(err, wire.ErrUnknownType):
			d.Messages = append(d.Messages, Message{Type: typeNumber, Name: unknownName, Trailing: afterType})
		case errors.Is(err, wire.ErrOlderRelease):
			message := describe(&m, true)
			message.OlderRelease = true
			message.Trailing = tailElements(&m)
			d.Messages = append(d.Messages, message)
		case err != nil:
			if m.Type != 0 { // the fault lies past the type
				d.Messages = append(d.Messages, describe(&m, false))
			}
			return err
		default:
			message := describe(&m, true)
			frameErr := message.readTail(&m)
			if badFrame == nil {
				badFrame = frameErr
			}
			d.Messages = append(d.Messages, message)
		}
	}
	return badFrame
}

// elements consumes up to n msgpack values, and returns each in hex.
func elements(r *pack.Reader, n int) (values []string) {
	for ; n > 0 && r.Len() > 0; n-- {
		rest := r.Rest()
		r.Skip()
		values = append(values, hex.EncodeToString(rest[:len(rest)-r.Len()]))
	}
	return values
}
