package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// cuts drops the datagrams between two members. It is only for a soak that isolate has moved.
type cuts struct {
	*cluster
}

// A link is one direction between two members.
type link struct{ from, to *fleet.Process }

func (c cuts) faults() []*fault {
	return []*fault{
		{name: "one-way cuts", inflict: func(ctx context.Context, random *rand.Rand) error {
			return c.cut(ctx, random, 1)
		}},
		{name: "two-way cuts", inflict: func(ctx context.Context, random *rand.Rand) error {
			return c.cut(ctx, random, 2)
		}},
	}
}

// cut requires both ends to report a detour, and to drop it once the link is mended. It picks
// neighbours, because they share keys and always talk, while other pairs may never notice.
func (c cuts) cut(ctx context.Context, random *rand.Rand, directions int) error {
	a := c.nodes[random.IntN(len(c.nodes))]
	b := c.nodes[c.index(c.truth.Successor(a.ID()).ID)]
	if random.IntN(2) == 0 {
		a, b = b, a
	}
	links := []link{{a, b}, {b, a}}
	if err := drop(links[:directions]); err != nil {
		return err
	}
	err := awaitDetours(ctx, links, true)
	if err == nil {
		err = linger(ctx, random)
	}
	if err := errors.Join(err, mendLinks()); err != nil {
		return err
	}
	if err := awaitDetours(ctx, links, false); err != nil {
		return err
	}
	return c.awaitRepair(ctx)
}

// cutTable acts on arrival, which keeps the loss from the sender, as a broken link does.
const cutTable = "add table ip cut; add chain ip cut in { type filter hook input priority 0; }"

func drop(links []link) error {
	rules := cutTable
	for _, l := range links {
		rules += dropRule(fleet.Group{l.from}, fleet.Group{l.to})
	}
	return command("nft", rules)
}

func separate(one, other fleet.Group) error {
	return command("nft", cutTable+dropRule(one, other)+dropRule(other, one))
}

func mendLinks() error { return command("nft", "delete table ip cut") }

func dropRule(from, to fleet.Group) string {
	return fmt.Sprintf("; add rule ip cut in udp sport { %s } udp dport { %s } drop", portsOf(from), portsOf(to))
}

func portsOf(members fleet.Group) string {
	var ports []string
	for _, p := range members {
		ports = append(ports, fmt.Sprint(p.Addr().Endpoint.Port()))
	}
	return strings.Join(ports, ", ")
}

func awaitDetours(ctx context.Context, links []link, wanted bool) error {
	for _, l := range links {
		if err := poll(ctx, func() error { return l.expectDetour(ctx, wanted) }); err != nil {
			return err
		}
	}
	return nil
}

func (l link) expectDetour(ctx context.Context, wanted bool) error {
	status, err := l.from.Client().Status(ctx)
	if err != nil {
		return errors.Join(err, l.from.Err())
	}
	switch has := slices.ContainsFunc(status.Detours, func(d client.Detour) bool { return d.Peer.ID == l.to.ID() }); {
	case wanted && !has:
		return fmt.Errorf("%s has no detour to %s", l.from, l.to)
	case has && !wanted:
		return fmt.Errorf("%s keeps its detour to %s after the link is mended", l.from, l.to)
	}
	return nil
}
