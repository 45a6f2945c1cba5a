package cube

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func FuzzReadCore(f *testing.F) {
	c := &Cube{Cube: config.Cube{Dimension: 1, SMin: 1, SMax: 3}}
	member := func(front byte, endpoint string) wire.Addr {
		return wire.Addr{ID: ring.FromBytes([ring.Size]byte{front}), Endpoint: netip.MustParseAddrPort(endpoint)}
	}
	m := []wire.Addr{member(1, "192.0.2.1:1"), member(2, "[2001:db8::1]:2"), member(3, "192.0.2.3:3"), member(4, "192.0.2.4:4")}
	if core, ok := c.readCore(EncodeCore(m[:3]), 0); !ok || !slices.Equal(core, m[:3]) {
		f.Fatalf("a true core reads as %v, %t", core, ok)
	}
	for _, core := range [][]wire.Addr{nil, m[:3], m, {m[1], m[0]}, {m[0], m[0]}, {member(128, "192.0.2.5:5")}} {
		f.Add(EncodeCore(core))
	}
	f.Add(EncodeCore([]wire.Addr{{ID: m[0].ID}})) // with no address
	f.Add([]byte{0x91, 0xc4, 0})                  // with no id either
	f.Fuzz(func(t *testing.T, data []byte) {
		core, ok := c.readCore(data, 0)
		if !ok {
			return
		}
		for i, a := range core {
			if i == c.SMax || LabelOf(a.ID, c.Dimension) != 0 || !a.Endpoint.IsValid() || i > 0 && !core[i-1].ID.Less(a.ID) {
				t.Fatalf("member %d of %v was accepted", i, core)
			}
		}
		if again, ok := c.readCore(EncodeCore(core), 0); !ok || !slices.Equal(again, core) {
			t.Fatalf("%v comes back as %v, %t", core, again, ok)
		}
	})
}
