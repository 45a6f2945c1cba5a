// Package dissect describes a captured datagram field by field, for people and scripts.
package dissect

import (
	"cmp"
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
	d := Datagram{Kind: Unknown, Size: len(datagram), Messages: []Message{}}
	var err error
	switch {
	case transport.IsEnvelope(datagram):
		err = d.readEnvelope(datagram)
	case transport.IsQUIC(datagram):
		d.Kind = QUIC
	case len(datagram) > 0 && datagram[0] == wire.Sealed:
		d.Kind = Sealed
		err = d.readSealed(datagram, opener)
	case len(datagram) > 0 && datagram[0] == wire.OlderSealed:
		d.Kind = OlderSealed
		err = seal.ErrOlder
	case len(datagram) > 0 && datagram[0] == wire.Plain:
		d.Kind = Plain
		fallthrough
	default:
		err = d.readMessages(datagram)
	}
	if err != nil {
		d.Error = err.Error()
	}
	return d, err
}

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

func (d *Datagram) readMessages(datagram []byte) error {
	var decoder wire.Decoder
	if err := decoder.Reset(datagram); err != nil {
		return err
	}
	// The decoder keeps nothing of an unknown type, so raw follows it through the datagram.
	var raw pack.Reader
	raw.Reset(datagram[1:])
	var badFrame error
	for decoder.More() {
		var m wire.Message
		err := decoder.Next(&m)
		count, number := raw.Array(), raw.Uint()
		rest := elements(&raw, count-1)
		switch {
		case errors.Is(err, wire.ErrUnknownType):
			d.Messages = append(d.Messages, Message{Type: number, Name: unknownName, Trailing: rest})
		case errors.Is(err, wire.ErrOlderRelease):
			message := describe(&m, true)
			message.OlderRelease = true
			message.Trailing = tailElements(&m)
			d.Messages = append(d.Messages, message)
		case err != nil:
			if m.Type != 0 {
				d.Messages = append(d.Messages, describe(&m, false))
			}
			return err
		default:
			message := describe(&m, true)
			badFrame = cmp.Or(badFrame, message.readTail(&m))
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
