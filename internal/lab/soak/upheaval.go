package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// calm tells the load whether an upheaval is on.
type calm struct {
	// RWMutex is locked throughout an upheaval. Lookups and broadcasts wait it out,
	// since in a broken ring they have no one right answer. The store's calls go on.
	sync.RWMutex
	// changes counts the beginnings and the ends of upheavals, so it is odd during one.
	changes atomic.Int64
}

// watch returns a function that reports whether it has been calm ever since.
func (c *calm) watch() (lasted func() bool) {
	before := c.changes.Load()
	return func() bool { return before%2 == 0 && c.changes.Load() == before }
}

// interrupt begins an upheaval, once the lookups and broadcasts in hand have ended.
func (c *calm) interrupt() (restore func()) {
	c.Lock()
	c.changes.Add(1)
	return func() {
		c.changes.Add(1)
		c.Unlock()
	}
}

// upheavals take the majority of some keys away. Calls may then fail, but none may give a wrong value.
type upheavals struct {
	*load
}

// massKill kills every member that is not steady, which is three in four.
func (u upheavals) massKill(ctx context.Context, random *rand.Rand) error {
	restoreCalm := u.calm.interrupt()
	defer restoreCalm()
	steady := len(u.steady())
	for i := steady; i < len(u.nodes); i++ {
		u.apis[i].Store(nil)
		endedAlready := u.nodes[i].Err()
		if err := errors.Join(endedAlready, u.Kill(u.nodes[i].ID())); err != nil {
			return err
		}
	}
	if err := awaitLostMajority(ctx, u.steady()); err != nil {
		return err
	}
	if err := linger(ctx, random); err != nil {
		return err
	}
	for i := steady; i < len(u.nodes); i++ {
		if err := u.Restart(ctx, u.nodes[i].ID()); err != nil {
			return err
		}
		u.apis[i].Store(u.nodes[i].Client())
	}
	return u.awaitRepair(ctx)
}

// partition cuts the members into two halves. It needs a cluster with a network.
func (u upheavals) partition(ctx context.Context, random *rand.Rand) error {
	restoreCalm := u.calm.interrupt()
	defer restoreCalm()
	members := slices.Clone(u.nodes)
	random.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	one := members[:len(members)/2]
	other := members[len(members)/2:]
	mend, err := u.dropDatagrams(direction{from: one, to: other}, direction{from: other, to: one})
	if err != nil {
		return err
	}
	if err := showAndUndo(ctx, random, func() error { return awaitLostMajority(ctx, members) }, mend); err != nil {
		return err
	}
	return u.awaitRepair(ctx)
}

// awaitLostMajority returns once one of the members says that a range which it leads lacks a majority.
func awaitLostMajority(ctx context.Context, members fleet.Group) error {
	return poll(ctx, func() error {
		for _, p := range members {
			status, err := statusOf(ctx, p)
			if err != nil {
				return err
			}
			for _, led := range status.Store.Led {
				if !led.Majority {
					return nil
				}
			}
		}
		return errors.New("no member says that a range lacks a majority")
	})
}
