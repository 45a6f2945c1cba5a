package wire

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"net/netip"
	"os"
	"reflect"
	"strconv"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

type vectors struct {
	IDs                             map[string]ring.ID
	Canonical, Tolerated, Malformed []vector
}

type vector struct {
	Name     string
	Datagram hexBytes `json:"hex"`
	Messages []vectorMessage
}

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(string(text))
	return err
}

type vectorMessage struct {
	Type                           Type
	Flags                          Flags
	MessageID                      string `json:"message_id"`
	Retransmit                     int
	Initiator, Sender, Destination netip.AddrPort
	Body                           []json.RawMessage
}

func loadVectors(t testing.TB) (v vectors) {
	t.Helper()
	text, err := os.ReadFile("testdata/wire-vectors.json")
	must(t, err)
	must(t, json.Unmarshal(text, &v))
	if len(v.IDs) == 0 || len(v.Canonical) == 0 || len(v.Tolerated) == 0 || len(v.Malformed) == 0 {
		t.Fatal("a group of vectors is missing")
	}
	return v
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// messages returns what the vector says that its datagram means.
func (v vector) messages(t testing.TB) (messages []Message) {
	for _, vm := range v.Messages {
		id, err := strconv.ParseUint(vm.MessageID, 16, 64)
		must(t, err)
		m := Message{
			Type: vm.Type, Flags: vm.Flags, MessageID: id, Retransmit: vm.Retransmit,
			Initiator: NewAddr(vm.Initiator), Sender: NewAddr(vm.Sender), Destination: NewAddr(vm.Destination),
		}
		var found, predecessor netip.AddrPort
		var successors []netip.AddrPort
		targets := []any{&found, &predecessor, &m.Hops, &successors}
		if m.Type == Join || m.Type == FindSucc || m.Type == FindPred {
			targets = []any{&m.ID}
		}
		for i, field := range vm.Body {
			must(t, json.Unmarshal(field, targets[i]))
		}
		m.Found, m.Predecessor = NewAddr(found), NewAddr(predecessor)
		for _, s := range successors {
			m.Successors = append(m.Successors, NewAddr(s))
		}
		messages = append(messages, m)
	}
	return messages
}

// decode returns the messages of known types, up to the first fatal error.
func decode(datagram []byte) (messages []Message, err error) {
	var d Decoder
	err = d.Reset(datagram)
	for d.More() {
		var m Message
		err = d.Next(&m)
		switch {
		case err == nil:
			messages = append(messages, m)
		case errors.Is(err, ErrUnknownType), errors.Is(err, ErrOlderRelease):
			err = nil
		}
	}
	return messages, err
}

func encode(messages ...Message) []byte {
	var e Encoder
	datagram := []byte{Plain}
	for i := range messages {
		datagram = e.Append(datagram, &messages[i])
	}
	return datagram
}

func TestIDVectors(t *testing.T) {
	for endpoint, want := range loadVectors(t).IDs {
		if got := addr(endpoint); got.ID != want || got.String() != endpoint {
			t.Errorf("%s: %v has id %v, want %v", endpoint, got, got.ID, want)
		}
	}
}

func TestCanonicalVectors(t *testing.T) {
	for _, v := range loadVectors(t).Canonical {
		want := v.messages(t)
		if got, err := decode(v.Datagram); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: decoded %+v, %v\nwant %+v", v.Name, got, err, want)
		}
		if got := encode(want...); !bytes.Equal(got, v.Datagram) {
			t.Errorf("%s: encoded %x\nwant %x", v.Name, got, v.Datagram)
		}
	}
}

func TestToleratedVectors(t *testing.T) {
	for _, v := range loadVectors(t).Tolerated {
		got, err := decode(v.Datagram)
		if v.Name == "trailing elements" && !bytes.Equal(encode(got...), v.Datagram) {
			t.Errorf("%s: a forward does not keep them", v.Name)
		}
		for i := range got {
			got[i].Tail = Tail{}
		}
		if want := v.messages(t); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: decoded %+v, %v\nwant %+v", v.Name, got, err, want)
		}
	}
}

func TestMalformedVectors(t *testing.T) {
	want := map[string]error{
		"empty":                 ErrNoMessage,
		"no message":            ErrNoMessage,
		"another protocol byte": ErrProtocol,
		"cut short":             ErrTruncated,
		"no body":               ErrMissingField,
		"a 19-byte id":          ErrIDLength,
		"a 25-byte address":     ErrAddrLength,
		"a nil sender":          ErrFieldType,
		"a negative counter":    ErrRange,
		"an array of 4 billion": ErrTruncated,
		"a bin of 4 GiB":        ErrTruncated,
		"nested 1,000 deep":     ErrTooDeep,
		"1,233 bytes":           ErrOversized,
	}
	for _, v := range loadVectors(t).Malformed {
		if got, err := decode(v.Datagram); err == nil || !errors.Is(err, want[v.Name]) || len(got) > 0 {
			t.Errorf("%s: %d messages and %v, want %v", v.Name, len(got), err, want[v.Name])
		}
	}
}
