package node_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func half(id ring.ID) int { return int(id.Bytes()[0] >> 7) }

// startInHalf starts a member of cluster 0 or 1 of a cube of one dimension.
func startInHalf(t *testing.T, cluster int, settings config.Cube, seeds ...string) *node.Node {
	t.Helper()
	cfg := quickConfig(seeds...)
	cfg.Cube = settings
	for {
		socket := silentSocket(t, loopback, 0)
		addr := socket.LocalAddr().(*net.UDPAddr)
		_ = socket.Close()
		if half(wire.NewAddr(netip.AddrPortFrom(loopback, uint16(addr.Port))).ID) == cluster {
			cfg.Port = addr.Port
			return startNode(t, cfg)
		}
	}
}

func keyInHalf(cluster int, stem string) []byte {
	key := []byte(stem)
	for half(ring.Hash(key)) != cluster {
		key = append(key, '+')
	}
	return key
}

func TestCubeRecordsAreWrittenOnce(t *testing.T) {
	ctx, settings := boundedContext(t), config.Cube{Dimension: 1, SMin: 4, SMax: 4}
	nodes := []*node.Node{startInHalf(t, 0, settings)}
	n, far := nodes[0], keyInHalf(1, "far")
	if s, err := n.CubeStatus(ctx); err != nil || s.OK || s.Clusters[0].Size != 1 || !strings.Contains(s.Clusters[1].Problem, "s_min") {
		t.Errorf("alone, CubeStatus = %+v, %v", s, err)
	}
	if _, err := n.CubePut(ctx, far, nil); !errors.Is(err, node.ErrClusterTooSmall) {
		t.Errorf("alone, CubePut: %v", err)
	}
	for i := 1; i < 9; i++ {
		nodes = append(nodes, startInHalf(t, i%2, settings, addressOf(n)))
	}
	waitExact(t, nodes...)
	eventually(t, func() error {
		roles := map[node.CubeRole]int{}
		for _, n := range nodes {
			s, err := n.CubeStatus(ctx)
			if err != nil || !s.OK || s.Faults != 1 || s.Cluster != fmt.Sprint(half(n.Self().ID)) || s.Clusters[0].Size != 5 || len(s.Clusters[0].Core) != 4 {
				return errors.Join(fmt.Errorf("CubeStatus = %+v", s), err)
			}
			roles[s.Role]++
		}
		if roles[node.CubeCore] != 8 || roles[node.CubeSpare] != 1 {
			return fmt.Errorf("the roles are %v", roles)
		}
		return nil
	})

	if _, r, err := n.CubeGet(ctx, far); !errors.Is(err, node.ErrNotFound) || r.Agreed != 3 || r.Steps != 1 {
		t.Errorf("CubeGet of an absent key = %+v, %v", r, err)
	}
	for key, value := range map[string]string{string(far): strings.Repeat("large", 20_000), string(keyInHalf(0, "near")): ""} {
		for _, writer := range nodes[:2] {
			if r, err := writer.CubePut(ctx, []byte(key), []byte(value)); err != nil || r.Agreed != 3 {
				t.Fatalf("CubePut(%q) = %+v, %v", key, r, err)
			}
		}
		if _, err := n.CubePut(ctx, []byte(key), []byte("other")); !errors.Is(err, node.ErrConflict) {
			t.Errorf("another value: %v", err)
		}
		for _, reader := range nodes {
			got, r, err := reader.CubeGet(ctx, []byte(key))
			if err != nil || got == nil || string(got) != value || r.Agreed != 2 {
				t.Errorf("CubeGet(%q) = %.20q, %+v, %v", key, got, r, err)
			}
			clear(got) // it is ours
		}
	}
}

func TestCubeNamesOtherSettings(t *testing.T) {
	ctx := boundedContext(t)
	on := startInHalf(t, 0, config.Cube{Dimension: 1, SMin: 1, SMax: 1})
	off := startInHalf(t, 1, config.Default().Cube, addressOf(on))
	waitExact(t, on, off)
	_, putErr := off.CubePut(ctx, nil, nil)
	_, _, getErr := off.CubeGet(ctx, nil)
	_, statusErr := off.CubeStatus(ctx)
	for _, err := range []error{putErr, getErr, statusErr} {
		if !errors.Is(err, node.ErrCubeOff) {
			t.Errorf("with the cube off: %v", err)
		}
	}
	eventually(t, func() error {
		if _, _, err := on.CubeGet(ctx, keyInHalf(1, "far")); !errors.Is(err, node.ErrCubeMismatch) {
			return errors.Join(errors.New("want ErrCubeMismatch"), err)
		}
		return nil
	})
	if s, err := on.CubeStatus(ctx); err != nil || s.OK || !strings.Contains(s.Clusters[1].Problem, "settings") {
		t.Errorf("CubeStatus = %+v, %v", s, err)
	}
}
