package dissect

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

type vector struct {
	Name, Hex string
	Messages  []struct {
		Type, Flags, Retransmit        int
		MessageID                      string `json:"message_id"`
		Initiator, Sender, Destination string
		Body                           json.RawMessage
	}
}

func loadVectors(t testing.TB) (v struct{ Canonical, Tolerated, Malformed []vector }) {
	text, err := os.ReadFile("../../../wire/testdata/wire-vectors.json")
	err = errors.Join(err, json.Unmarshal(text, &v))
	if err != nil || len(v.Canonical) == 0 || len(v.Malformed) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	return v
}

func unhex(text string) []byte {
	b, _ := hex.DecodeString(text)
	return b
}

// body spells a message's body as the vectors do.
func body(m Message) string {
	quoted := func(a *Address) string {
		if a == nil {
			return "null"
		}
		return fmt.Sprintf("%q", a.Addr)
	}
	switch {
	case m.ID != nil:
		return fmt.Sprintf("[%q]", m.ID.String())
	case m.Hops != nil:
		var list []string
		for _, a := range m.Successors {
			list = append(list, quoted(&a))
		}
		return fmt.Sprintf("[%s,%s,%d,[%s]]", quoted(m.Found), quoted(m.Predecessor), *m.Hops, strings.Join(list, ","))
	case m.Found != nil:
		return "[" + quoted(m.Found) + "]"
	}
	return "[]"
}

func TestGoodVectors(t *testing.T) {
	vectors := loadVectors(t)
	for _, v := range slices.Concat(vectors.Canonical, vectors.Tolerated) {
		d, err := Read(unhex(v.Hex), nil)
		if err != nil || d.Kind != Plain {
			t.Fatalf("%s: %s, %v", v.Name, d.Kind, err)
		}
		if extra := v.Name == "trailing elements" || v.Name == "an unknown type first"; extra != (len(d.Messages[0].Trailing) > 0) {
			t.Errorf("%s: trailing elements %v", v.Name, d.Messages[0].Trailing)
		}
		var got, want []string
		for _, m := range d.Messages {
			if m.Name != unknownName {
				got = append(got, fmt.Sprintln(m.Type, m.Flags, m.MessageID, *m.Retransmit, m.Initiator.Addr, m.Sender.Addr, m.Destination.Addr, body(m), m.Sender.Authentic))
			}
		}
		for _, m := range v.Messages {
			body := strings.Join(strings.Fields(string(m.Body)), "")
			want = append(want, fmt.Sprintln(m.Type, namesOf(wire.Flags(m.Flags)), fmt.Sprintf("%016s", m.MessageID), m.Retransmit, m.Initiator, m.Sender, m.Destination, body, true))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s:\n got %q\nwant %q", v.Name, got, want)
		}
	}
}

func TestMalformedVectorsKeepWhatCameBefore(t *testing.T) {
	vectors := loadVectors(t)
	for _, v := range vectors.Malformed {
		datagram := unhex(v.Hex)
		d, err := Read(datagram, nil)
		if err == nil || d.Error != err.Error() || slices.ContainsFunc(d.Messages, func(m Message) bool { return !m.Incomplete }) {
			t.Errorf("%s: %+v, %v", v.Name, d, err)
		}
		if d.Kind == Plain && len(datagram) > 1 && len(datagram) < 1000 {
			d, again := Read(append(unhex(vectors.Canonical[0].Hex), datagram[1:]...), nil)
			if !errors.Is(again, err) || body(d.Messages[0]) == "[]" {
				t.Errorf("%s, after a join: %+v, %v", v.Name, d, again)
			}
		}
	}
}

var self = wire.NewAddr(netip.MustParseAddrPort("192.0.2.1:7730"))

func encode(kind wire.Type, tail ...string) []byte {
	forged := self
	forged.Endpoint = netip.MustParseAddrPort("192.0.2.9:7730")
	return new(wire.Encoder).Append([]byte{wire.Plain}, &wire.Message{
		Type: kind, Flags: wire.NeedsAck | wire.Taken | wire.Newcomer | 0x30000, Initiator: forged, Sender: self, Destination: self,
		Tail: wire.Tail{Count: len(tail), Bytes: unhex(strings.Join(tail, ""))},
	})
}

func TestFields(t *testing.T) {
	ticket, hash := strings.Repeat("11", 16), strings.Repeat("22", 32)
	for want, datagram := range map[string][]byte{
		`"flags":["needsAck","taken","newcomer","0x30000"]`:        encode(wire.Ack),
		`"addr":"192.0.2.9:7730","authentic":false`:                encode(wire.Ack),
		`"name":"put"},"args":"2a0a","payload":"6869"},"trailing"`: encode(wire.Store, "00", "c4022a0a", "c4026869", "c0"),
		`"op":{"number":2,"name":"receive"}`:                       encode(wire.Gateway, "00", "c4020200", "c400"),
		`"store":"00000000000000ab","trailing":["07"]`:             encode(wire.Ack, "d70100000000000000ab", "07"),
		`"type":31,"name":"stripes"`:                               encode(wire.Stripes, "00", "c400", "c400"),
		`"op":{"number":1,"name":"digest"}`:                        encode(wire.Repair, "00", "c40101", "c400"),
		`"op":{"number":2,"name":"fetch"}`:                         encode(wire.Repair, "00", "c40102", "c400"),
		`{"number":16,"name":"bad_signature"}`:                     encode(wire.Result, "10", "c400", "c400"),
		`{"number":17,"name":"stale"}`:                             encode(wire.Result, "11", "c400", "c400"),
		`{"number":18,"name":"not_publisher"}`:                     encode(wire.Result, "12", "c400", "c400"),
		`{"number":19,"name":"not_kept"}`:                          encode(wire.Result, "13", "c400", "c400"),
		`"op":{"number":7,"name":"claim"}`:                         encode(wire.Cube, "00", "c40402040507", "c400"),
		`"status":{"number":13,"name":"conflict"},"args":""`:       encode(wire.Result, "0d", "c400", "c400"),
		`"size":4096,"sha256":"` + hash:                            encode(wire.Single, "00", "c400", "93c410"+ticket+"cd1000c420"+hash),
		`"trailing":["00"]}],"error":"call has a malformed`:        encode(wire.Result, "00"),
		`{"type":300,"name":"unknown","trailing":["01","a161"]}`:   unhex("0193cd012c01a161"),
		`"incomplete":true,"flags":["isJoin"]}],"error"`:           unhex("01970301c0c0c0c0c0"),
		`"name":"store","older_release":true`:                      append([]byte{wire.Plain, 0x97, byte(wire.Store)}, encode(wire.Ack)[3:]...),
		`{"kind":"older_sealed"`:                                   {wire.OlderSealed, 0},
		`{"kind":"quic","size":2,"messages":[]}`:                   {0xc3, 0},
	} {
		d, _ := Read(datagram, nil)
		if got, err := json.Marshal(d); err != nil || !strings.Contains(string(got), want) {
			t.Errorf("got %s, %v\nwant %s", got, err, want)
		}
	}
}

func TestSealed(t *testing.T) {
	var keys seal.Keyring
	if err := keys.Set([]config.Key{config.NewKey()}); err != nil {
		t.Fatal(err)
	}
	datagram := (&seal.Sealer{Keys: &keys}).Seal(nil, encode(wire.Ack), self.ID)
	for _, c := range []struct {
		opener   *seal.Opener
		messages int
		err      error
	}{{nil, 0, nil}, {&seal.Opener{Keys: &keys, Self: self.ID}, 1, nil}, {&seal.Opener{Keys: &keys}, 0, seal.ErrKey}} {
		d, err := Read(datagram, c.opener)
		if !errors.Is(err, c.err) || len(d.Messages) != c.messages || *d.Seal != (Seal{hex.EncodeToString(datagram[1:17]), 1}) {
			t.Errorf("got %+v, %v; want %d messages, %v", d, err, c.messages, c.err)
		}
	}
}

func TestParseHex(t *testing.T) {
	for _, text := range []string{"01ab0c", "01 AB\r\n0c\n", "01:ab:0c", "0x01ab0c", "0x1, 0XAB, 0xc,", `\x01\xab\x0c`, "01a\nb0c", "01-AB-0C"} {
		if got, err := ParseHex(strings.NewReader(text)); err != nil || !bytes.Equal(got, []byte{1, 0xab, 0xc}) {
			t.Errorf("%q: %x, %v", text, got, err)
		}
	}
	for want, text := range map[string]string{"no hex": " 0x\n", "3 hex digits": "01a", "'g', after 2": "01 g0", "1 MiB": strings.Repeat("0", maxText+2)} {
		if _, err := ParseHex(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, v := range loadVectors(f).Canonical {
		f.Add(unhex(v.Hex))
	}
	f.Add(encode(wire.Store, "00", "c4022a05", "c4026869"))
	f.Add(draft{wire.Broadcast, 1, signer, signingKey}.sentAs(wire.Broadcast))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		if d, err := Read(datagram, nil); err == nil && d.Kind == Plain && len(d.Messages) == 0 {
			t.Error("neither a message nor an error")
		}
	})
}

func TestEveryCallShowsItsFrame(t *testing.T) {
	a := wire.NewAddr(netip.MustParseAddrPort("192.0.2.1:7730"))
	for _, kind := range []wire.Type{wire.Broadcast, wire.Multicast, wire.Single, wire.Result, wire.Store, wire.Cube, wire.Trace, wire.Gateway, wire.Stripes, wire.Repair} {
		m := wire.Message{Type: kind, Initiator: a, Sender: a, Destination: a, Tail: wire.Tail{Count: 3, Bytes: []byte{2, 0xc4, 1, 7, 0xc4, 0}}}
		var shown Message
		if err := shown.readTail(&m); err != nil || shown.Call == nil || shown.Call.Status.Name != "busy" || len(shown.Trailing) > 0 {
			t.Errorf("%s: %+v, %v", kind, shown, err)
		}
	}
}
