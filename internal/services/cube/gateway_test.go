package cube_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

func TestAClientOfTheRingUsesTheCubeOnceServedUnderTheLabelOfItsAddress(t *testing.T) {
	n := sim.NewNetwork(1, simnet.Fixed(time.Millisecond))
	n.Config.Cube = config.Cube{Dimension: 1, SMin: 1, SMax: 1}
	members, err := n.Form(6)
	wantErr(t, "forming the ring", err, nil)
	h := n.NewHost()
	h.NAT, h.Config.Role = simnet.PortRestricted, config.RoleClient
	h.Start(members[0])
	put := func() {
		h.Do(func() { sim.On(h).Cube.Put(key, rpc.NewPayload(value), func(_ cube.Result, e error) { err = e }) })
	}
	put()
	wantErr(t, "a put with no home yet", err, chord.ErrNotMember)
	labels := map[cube.Label]bool{}
	for len(labels) < 2 {
		n.Run(20 * time.Second)
		label, _, _ := sim.On(h).Cube.Own()
		want(t, "label", label, cube.LabelOf(h.Addr.ID, 1))
		err = rpc.ErrSilent
		put()
		n.Run(time.Second)
		wantErr(t, "a put", err, nil)
		labels[cube.LabelOf(h.Addr.ID, 1)] = true
		h.Renumber()
	}
}
