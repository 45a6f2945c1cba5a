package node_test

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestTraceGoesTheWayOfALookup(t *testing.T) {
	cfg := quickConfig()
	cfg.Routing.Mode = config.Plain // its paths depend on the ids alone
	nodes := startRing(t, 8, cfg)
	truth, ctx := truthOf(nodes...), boundedContext(t)
	for _, n := range nodes {
		for _, owner := range nodes {
			id := owner.Self().ID.Prev()
			eventually(t, func() error {
				want := []node.Peer{n.Self()}
				for at := n.Self(); at != owner.Self(); want = append(want, at) {
					index := ring.Bits
					for index > 1 && !truth.Finger(at.ID, index).ID.Within(at.ID, id) {
						index--
					}
					at = asPeer(truth.Finger(at.ID, index))
				}
				lookup, _ := n.LookupID(ctx, id)
				if got, err := n.Trace(ctx, id); err != nil || got.Result != lookup || got.Note != "" || !slices.Equal(got.Path, want) {
					return fmt.Errorf("got %+v, %w; want %+v by %v", got, err, lookup, want)
				}
				return nil
			})
		}
	}
}

func TestStatusHasRoundTrips(t *testing.T) {
	nodes := startRing(t, 2, quickConfig())
	if got := nodes[0].Status().RoundTripsMS; len(got) != 1 || got[nodes[1].Self().Addr] <= 0 {
		t.Errorf("got %v", got)
	}
}

// startBasicSeed speaks only types 1 to 7, in a ring of itself and whoever asks.
func startBasicSeed(t *testing.T) wire.Addr {
	conn := silentSocket(t, loopback, 0)
	self := wire.NewAddr(conn.LocalAddr().(*net.UDPAddr).AddrPort())
	go func() {
		var decoder wire.Decoder
		var encoder wire.Encoder
		for buf := make([]byte, wire.MaxDatagram); ; {
			size, from, err := conn.ReadFromUDPAddrPort(buf)
			if err != nil {
				return
			}
			var m wire.Message
			if decoder.Reset(buf[:size]) != nil || decoder.Next(&m) != nil || m.Type > wire.FindPred {
				continue
			}
			send := func(kind wire.Type, found wire.Addr) {
				reply := wire.Message{Type: kind, MessageID: m.MessageID, Initiator: self, Sender: self, Destination: m.Sender, Found: found}
				if m.Flags.Has(wire.WantList) {
					reply.Successors = []wire.Addr{m.Sender}
				}
				_, _ = conn.WriteToUDPAddrPort(encoder.Append([]byte{wire.Plain}, &reply), from)
			}
			if m.Flags.Has(wire.NeedsAck) {
				send(wire.Ack, self)
			}
			switch m.Type {
			case wire.Join, wire.FindSucc:
				send(wire.Succ, self)
			case wire.FindPred:
				send(wire.Pred, m.Sender)
			}
		}
	}()
	return self
}

func TestTraceEndsAtABasicPeerWithAPlainLookup(t *testing.T) {
	basic := startBasicSeed(t)
	n := startNode(t, quickConfig(basic.String()))
	mustJoin(t, n)
	eventually(t, func() error {
		got, err := n.Trace(boundedContext(t), basic.ID)
		if err != nil || got.Owner != asPeer(basic) || len(got.Path) != 2 || !strings.Contains(got.Note, "only the ring protocol") {
			return fmt.Errorf("got %+v, %w", got, err)
		}
		return nil
	})
}
