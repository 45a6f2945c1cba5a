package node_test

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
)

func TestRingNeedsAnOpenMember(t *testing.T) {
	cfg := config.Default()
	cfg.IP, cfg.Port = netip.MustParseAddr("127.0.0.1"), 0
	founder, err := node.Start(cfg)
	if err != nil {
		t.Fatal(err)
	}
	defer founder.Close()
	if got, err := founder.Ring(t.Context()); err != nil || !got.OK || !slices.Equal(got.Nodes, []node.Peer{founder.Self()}) {
		t.Errorf("a ring of one: %+v, %v", got, err)
	}
	founder.Close()
	if _, err := founder.Ring(t.Context()); !errors.Is(err, node.ErrClosed) {
		t.Errorf("closed: err = %v", err)
	}

	silentSeed, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silentSeed.Close()
	cfg.Seeds = []string{silentSeed.LocalAddr().String()}
	joiner, err := node.Start(cfg)
	if err != nil {
		t.Fatal(err)
	}
	defer joiner.Close()
	if _, err := joiner.Ring(t.Context()); !errors.Is(err, node.ErrNotMember) {
		t.Errorf("joining: err = %v", err)
	}
}
