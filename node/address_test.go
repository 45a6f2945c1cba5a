package node_test

import (
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node"
)

func TestIPComesFromTheRouteToTheSeed(t *testing.T) {
	for _, ip := range []netip.Addr{loopback, netip.IPv6Loopback()} {
		t.Run(ip.String(), func(t *testing.T) {
			conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: ip.AsSlice()})
			if err != nil {
				t.Skipf("this host cannot bind %s: %v", ip, err)
			}
			_ = conn.Close()
			cfg := quickConfig()
			cfg.IP = ip
			seed := startNode(t, cfg)

			cfg.IP, cfg.Seeds = netip.Addr{}, []string{named("missing.test", seed), named("seed.test", seed)}
			peer := startNode(t, cfg, node.WithResolver(hosts{"seed.test": {ip}}))
			if got := peer.Self().Addr.Addr(); got != ip {
				t.Fatalf("ip = %s, want %s", got, ip)
			}
			waitExact(t, seed, peer)
		})
	}
}

func TestStartDoesNotWaitForSeedsAfterTheOneThatGivesItsIP(t *testing.T) {
	var resolver hangingResolver
	seed := startNode(t, quickConfig())
	cfg := quickConfig(addressOf(seed), named("hangs.test", seed))
	cfg.IP = netip.Addr{}
	mustJoin(t, startNode(t, cfg, node.WithResolver(&resolver)))
	if resolver.timedOut.Load() {
		t.Error("Start waited for the hanging name")
	}
}

func TestStartFailsWithNeitherIPNorRoute(t *testing.T) {
	cfg := quickConfig("missing.test")
	cfg.IP = netip.Addr{}
	n, err := node.Start(cfg, node.WithResolver(hosts{}))
	if err == nil {
		_ = n.Close()
	}
	if err == nil || !strings.Contains(err.Error(), "missing.test does not resolve") {
		t.Errorf("err = %v, want one that names the seed", err)
	}
}
