package wire

import (
	"errors"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"testing"
)

func TestNextOverwritesEverythingAndKeepsNoReference(t *testing.T) {
	misaddressed := request()
	misaddressed.Type, misaddressed.ID, misaddressed.Found = Misaddressed, Addr{}.ID, misaddressed.Sender

	var d Decoder
	var m Message
	for _, want := range []Message{answer(), request(), misaddressed, answer()} {
		datagram := encode(want)
		must(t, d.Reset(datagram))
		must(t, d.Next(&m))
		clear(datagram)
		var got Message // a copy turns empty slices into nil ones
		got.CopyFrom(&m)
		if !reflect.DeepEqual(got, want) {
			t.Errorf("decoded %+v\nwant %+v", got, want)
		}
		if err := d.Next(&m); !errors.Is(err, ErrNoMessage) {
			t.Errorf("Next past the end = %v", err)
		}
	}
}

func TestUnknownTypeIsSkippedWhateverItHolds(t *testing.T) {
	for _, unknown := range [][]byte{
		{0x91, 0},
		{0x92, 99, 0x81, 0xa1, 'k', 0xff},
		{0x91, 0xcd, 0x01, byte(FindSucc)},
	} {
		var d Decoder
		var m Message
		must(t, d.Reset(slices.Insert(encode(request()), 1, unknown...)))
		if err := d.Next(&m); !errors.Is(err, ErrUnknownType) {
			t.Errorf("%x: %v", unknown, err)
		}
		if err := d.Next(&m); err != nil || !reflect.DeepEqual(m, request()) {
			t.Errorf("after %x: %+v, %v", unknown, m, err)
		}
	}
}

func TestAnExtensionIsMarkedByANilAfterItsBody(t *testing.T) {
	dial := request()
	dial.Type = Dial
	dial.Tail = Tail{Count: 1, Bytes: []byte{7}}
	// A find succ has the same body and no mark, so with its type changed it is a dial as release 0.2 writes one.
	findSucc := dial
	findSucc.Type = FindSucc
	unmarked := encode(findSucc)
	unmarked[2] = byte(Dial)

	marked := slices.Insert(slices.Clone(unmarked), len(unmarked)-1, 0xc0)
	marked[1]++
	if got := encode(dial); !slices.Equal(got, marked) {
		t.Errorf("encoded %x\nwant %x", got, marked)
	}

	var d Decoder
	must(t, d.Reset(slices.Concat(unmarked, marked[1:])))
	for _, want := range []error{ErrOlderRelease, nil} {
		var m Message
		if err := d.Next(&m); !errors.Is(err, want) || !reflect.DeepEqual(m, dial) {
			t.Errorf("decoded %+v, %v\nwant %+v, %v", m, err, dial, want)
		}
	}
}

func TestRefusalEndsTheDatagram(t *testing.T) {
	changed := func(change func(*Message)) []byte {
		m := answer()
		change(&m)
		return encode(m)
	}
	for name, c := range map[string]struct {
		datagram []byte
		want     error
	}{
		"sealed":                {[]byte{Sealed}, ErrProtocol},
		"an empty array":        {[]byte{Plain, 0x90}, ErrMissingField},
		"not an array":          {[]byte{Plain, 0x05}, ErrFieldType},
		"a broken unknown type": {[]byte{Plain, 0x92, 99, 0xc1}, ErrFieldType},
		"a nil found":           {changed(func(m *Message) { m.Found = Addr{} }), ErrFieldType},
		"a nil successor":       {changed(func(m *Message) { m.Successors[3] = Addr{} }), ErrFieldType},
		"a huge counter":        {changed(func(m *Message) { m.Hops = math.MinInt }), ErrRange},
	} {
		datagram := append(c.datagram, encode(request())[1:]...)
		if got, err := decode(datagram); !errors.Is(err, c.want) || len(got) > 0 {
			t.Errorf("%s: %d messages and %v, want %v", name, len(got), err, c.want)
		}
	}
}

func TestEveryPrefixIsTruncated(t *testing.T) {
	datagram := encode(answer())
	for n := 2; n < len(datagram); n++ {
		if _, err := decode(datagram[:n]); !errors.Is(err, ErrTruncated) {
			t.Fatalf("the first %d bytes: %v", n, err)
		}
	}
}

func TestDecoderUnmapsButLeavesHashesToTheReceiver(t *testing.T) {
	m := request()
	m.Sender = Addr{ID: m.ID.Next(), Endpoint: netip.MustParseAddrPort("[::ffff:192.0.2.1]:7730")}
	got, err := decode(encode(m))
	must(t, err)
	if want := (Addr{m.Sender.ID, m.Initiator.Endpoint}); got[0].Sender != want {
		t.Errorf("sender = %v, want %v", got[0].Sender, want)
	}
}

// allDatagrams returns good and bad datagrams of every kind.
func allDatagrams(t testing.TB) [][]byte {
	v := loadVectors(t)
	datagrams := [][]byte{encode(answer())}
	for _, v := range slices.Concat(v.Canonical, v.Tolerated, v.Malformed) {
		datagrams = append(datagrams, v.Datagram)
	}
	return datagrams
}

func FuzzRoundTrip(f *testing.F) {
	for _, datagram := range allDatagrams(f) {
		f.Add(datagram)
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		messages, _ := decode(datagram)
		for _, m := range messages {
			encoded := encode(m)
			if len(encoded) != 1+m.Size() || len(encoded) > len(datagram) {
				t.Fatalf("%d bytes from %d, with Size %d", len(encoded), len(datagram), m.Size())
			}
			if again, err := decode(encoded); err != nil || !reflect.DeepEqual(again, []Message{m}) {
				t.Fatalf("%+v\ncame back as %+v, %v", m, again, err)
			}
		}
	})
}

func BenchmarkCodec(b *testing.B) {
	for _, m := range []Message{request(), answer()} {
		datagram := encode(m)
		b.Run("encode/"+m.Type.String(), func(b *testing.B) {
			var e Encoder
			for b.Loop() {
				e.Append(datagram[:1], &m)
			}
		})
		b.Run("decode/"+m.Type.String(), func(b *testing.B) {
			var d Decoder
			var into Message
			for b.Loop() {
				if d.Reset(datagram) != nil || d.Next(&into) != nil {
					b.Fatal("refused")
				}
			}
		})
	}
}
