package transport_test

import (
	"bytes"
	"net/netip"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestSheddingDropsOnlyLoneLookups(t *testing.T) {
	const copies = 64
	for _, ip := range []string{"127.0.0.1", "::1"} {
		t.Run(ip, func(t *testing.T) {
			e := listen(t, netip.MustParseAddr(ip))
			with := func(datagram []byte, kind wire.Type, flags wire.Flags) []byte {
				m := wire.Message{Type: kind, Flags: flags, MessageID: 1 << 63, Initiator: e.addr, Sender: e.addr, Destination: e.addr}
				return new(wire.Encoder).Append(bytes.Clone(datagram), &m)
			}
			arrivals := func(datagram []byte) (count int) {
				end := []byte("the end")
				for range copies {
					e.Write([]handler.Datagram{{To: e.addr, Data: datagram}})
				}
				e.Write([]handler.Datagram{{To: e.addr, Data: end}})
				for !bytes.Equal(e.next(t).data, end) {
					count++
				}
				return count
			}
			plain := []byte{wire.Plain}
			lookup := with(plain, wire.FindSucc, wire.ToOwner|wire.NeedsAck)

			e.Shed(true)
			for name, datagram := range map[string][]byte{
				"probe":          with(plain, wire.FindPred, 0),
				"join":           with(plain, wire.FindSucc, wire.IsJoin),
				"finger refresh": with(plain, wire.FindSucc, wire.WantList),
				"lookup and ack": with(lookup, wire.Ack, 0),
				"sealed":         append([]byte{wire.Sealed}, lookup[1:]...),
				"short":          plain,
			} {
				if got := arrivals(datagram); got != copies {
					t.Errorf("%s: %d of %d arrived", name, got, copies)
				}
			}
			got := arrivals(lookup)
			if dropped := int(e.Shed(false)); got > copies/2 || got+dropped != copies {
				t.Errorf("of %d lookups, %d arrived and %d were counted as dropped", copies, got, dropped)
			}
			if got := arrivals(lookup); got != copies {
				t.Errorf("afterwards, %d of %d lookups arrived", got, copies)
			}
		})
	}
}
