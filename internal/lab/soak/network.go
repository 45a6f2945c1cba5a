package main

import (
	"context"
	"fmt"
	"net"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// A network is a namespace of package netlab, which exists only on Linux. All the nodes share its
// loopback, and are told apart by their ports. A host for each node would not do: the kernel's one
// table of neighbours holds 1,024 entries by default, and 36 hosts would need more.
type network interface {
	Prefix() []string
	Dial(ctx context.Context, network, addr string) (net.Conn, error)
	RunNft(commands ...string) error
	Close() error
}

// A direction is the datagrams that some members send to some others.
type direction struct {
	from, to fleet.Group
}

// dropDatagrams drops all that go in the directions, until undo is called. It needs a network.
func (c *cluster) dropDatagrams(directions ...direction) (undo func() error, err error) {
	// The datagrams are dropped on arrival, so the sender gets no error, as with a broken link.
	rules := []string{
		"add table ip cut",
		"add chain ip cut in { type filter hook input priority 0; }",
	}
	for _, d := range directions {
		rule := fmt.Sprintf("add rule ip cut in udp sport { %s } udp dport { %s } drop", portsOf(d.from), portsOf(d.to))
		rules = append(rules, rule)
	}
	if err := c.network.RunNft(rules...); err != nil {
		return nil, err
	}
	return func() error { return c.network.RunNft("delete table ip cut") }, nil
}

func portsOf(members fleet.Group) string {
	var ports []string
	for _, p := range members {
		ports = append(ports, fmt.Sprint(p.Addr().Endpoint.Port()))
	}
	return strings.Join(ports, ", ")
}
