package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// cuts drops the datagrams between two members. It needs a cluster with a network.
type cuts struct {
	*cluster
}

// These say in how many directions a link is cut.
const (
	oneWay = 1
	twoWay = 2
)

func (c cuts) faults() []*fault {
	return []*fault{
		{name: "one-way cuts", inflict: func(ctx context.Context, random *rand.Rand) error {
			return c.cut(ctx, random, oneWay)
		}},
		{name: "two-way cuts", inflict: func(ctx context.Context, random *rand.Rand) error {
			return c.cut(ctx, random, twoWay)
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
	both := []direction{
		{from: fleet.Group{a}, to: fleet.Group{b}},
		{from: fleet.Group{b}, to: fleet.Group{a}},
	}
	mend, err := c.dropDatagrams(both[:directions]...)
	if err != nil {
		return err
	}
	if err := showAndUndo(ctx, random, func() error { return awaitDetours(ctx, a, b, true) }, mend); err != nil {
		return err
	}
	if err := awaitDetours(ctx, a, b, false); err != nil {
		return err
	}
	return c.awaitRepair(ctx)
}

// awaitDetours waits until each of two members has a detour to the other, or has none if none is wanted.
func awaitDetours(ctx context.Context, a, b *fleet.Process, wanted bool) error {
	if err := poll(ctx, func() error { return expectDetour(ctx, a, b, wanted) }); err != nil {
		return err
	}
	return poll(ctx, func() error { return expectDetour(ctx, b, a, wanted) })
}

func expectDetour(ctx context.Context, from, to *fleet.Process, wanted bool) error {
	status, err := statusOf(ctx, from)
	if err != nil {
		return err
	}
	has := slices.ContainsFunc(status.Detours, func(d client.Detour) bool { return d.Peer.ID == to.ID() })
	switch {
	case wanted && !has:
		return fmt.Errorf("%s has no detour to %s", from, to)
	case has && !wanted:
		return fmt.Errorf("%s keeps its detour to %s after the link is mended", from, to)
	}
	return nil
}
