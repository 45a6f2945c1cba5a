package chord_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

// Every other node round the ring speaks only types 1 to 7, so each has the other kind on both sides.
func TestPeersThatSpeakOnlyTheRingsTypesShareItInEveryPlace(t *testing.T) {
	for _, seedIsRingOnly := range []bool{true, false} {
		t.Run(fmt.Sprint("ring-only seed: ", seedIsRingOnly), func(t *testing.T) {
			const nodes = 8
			n := simnet.NewNetwork(1, simnet.Fixed(10*time.Millisecond))
			for i := range nodes {
				h := n.NewHostWithID(ringtest.Spot(1 + i*256/nodes).ID())
				h.RingOnly = (i%2 == 0) == seedIsRingOnly
				h.Observe = func(e chord.Event) {
					if e.Kind == chord.PeerLost || e.Kind == chord.MetOlderRelease {
						t.Errorf("%v has given up %v", h.Addr, e.Peer)
					}
				}
				h.Start(n.Hosts()[:min(i, 1)]...)
			}
			n.Run(10 * time.Minute) // longer than any level is remembered
			if err := n.CheckTables(); err != nil {
				t.Fatal(err)
			}

			right := 0
			for _, from := range n.Hosts() {
				for _, owner := range n.Hosts() {
					from.Do(func() {
						from.Handler.Chord.Lookup(owner.Addr.ID.Prev(), func(a chord.Answer) {
							if a.Found == owner.Addr {
								right++
							}
						})
					})
				}
				if drops := from.Handler.Env.Drops.Count(machine.OlderRelease); drops > 0 {
					t.Errorf("%v has dropped %d messages as an older release's", from.Addr, drops)
				}
			}
			n.Run(time.Second)
			if right != nodes*nodes {
				t.Errorf("%d of %d lookups found the owner", right, nodes*nodes)
			}
		})
	}
}
