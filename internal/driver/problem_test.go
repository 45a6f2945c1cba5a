package driver

import (
	"log/slog"
	"net/netip"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/reach"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestExplanations(t *testing.T) {
	at := func(endpoint string) wire.Addr { return wire.NewAddr(netip.MustParseAddrPort(endpoint)) }
	self, seed, walled, six := at("10.0.0.1:1"), at("192.0.2.1:1"), at("192.0.2.2:1"), at("[2001:db8::1]:1")
	for _, c := range []struct {
		problem     chord.Problem
		bar         reach.Bar
		want, avoid string
	}{
		{chord.Problem{Silent: []wire.Addr{seed, walled}}, reach.NotBarred, "to 192.0.2.2:1: a firewall or a route on this host forbids it; no answer from 192.0.2.1:1:", "client"},
		{chord.Problem{Silent: []wire.Addr{seed}, Full: true}, reach.NotBarred, "max_clients", "no answer"},
		{chord.Problem{OtherStores: []chord.OtherStore{{Peer: seed, Store: 0xab}}}, reach.NotBarred, "192.0.2.1:1 (store 00000000000000ab): give it the seeds", "no answer"},
		{chord.Problem{Seed: seed, Barred: true}, reach.OtherScope, "close the network", "NAT"},
		{chord.Problem{Seed: seed, Barred: true}, reach.Disputed, "do not agree", "NAT"},
		{chord.Problem{Seed: seed, SeesUsAt: walled}, reach.NotBarred, "can only be a client", "set ip"},
		{chord.Problem{Seed: six, SeesUsAt: six}, reach.NotBarred, "has no IPv6 address", "NAT"},
		{chord.Problem{Seed: six, CallsItself: walled}, reach.NotBarred, "calls itself", "NAT"},
		{chord.Problem{Seed: six, CallsItself: seed}, reach.NotBarred, "", "calls itself"},
	} {
		got := failure{Problem: c.problem, bar: c.bar, self: self, seeds: []wire.Addr{seed, six}, refusal: func(peer netip.AddrPort) (transport.Cause, bool) {
			return transport.Blocked, peer == walled.Endpoint
		}}.explain()
		if !strings.Contains(got, c.want) || strings.Contains(got, c.avoid) {
			t.Errorf("%+v: %s", c, got)
		}
	}
}

func TestSendErrorsAreCountedAndSummarizedOnce(t *testing.T) {
	d := start(t, config.Default(), nil)
	var text strings.Builder
	ready := false
	l := sendLog{log: slog.New(slog.NewTextHandler(&text, nil)), socket: d.socket, ready: func() bool { return ready }}
	refuse := func() { d.socket.WriteBulk([]byte{1}, 1, netip.MustParseAddrPort("[::1]:1")) }
	refuse()
	l.summarize()
	ready = true
	refuse()
	refuse()
	if !l.summarize() || l.summarize() || strings.Count(text.String(), "\n") != 1 || !strings.Contains(text.String(), "wrong_family=2") {
		t.Errorf("logged: %s", &text)
	}
	if counts := d.SendErrors(); len(counts) != int(transport.Causes) || counts["wrong_family"] != 3 {
		t.Errorf("counts = %v", counts)
	}
}
