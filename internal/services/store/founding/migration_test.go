package founding_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// slowly is long enough for a ring to migrate, if it is going to.
const slowly = 30 * time.Second

func forEachRelease(t *testing.T, test func(*testing.T, release)) {
	for _, of := range releases {
		t.Run(string(of), func(t *testing.T) { test(t, of) })
	}
}

func TestAStoreWhoseNodesWereKilledAtOnceMigratesWithNoCommand(t *testing.T) {
	forEachRelease(t, func(t *testing.T, of release) {
		for _, size := range []int{1, 2, 3, 5, 12} {
			t.Run(fmt.Sprint(size, " nodes"), func(t *testing.T) {
				o := newOldRing(t, of, size)
				o.upgrade(o.positions...)
				o.Until("the store has an id", func() bool { return o.At(10).StoreID().Exists() })
				o.readsAll(o.At(10)) // while the records still move
				o.hasMigrated()
				sw.Equal(t, "migrations", reports(o.World, store.Migrated), 1)
			})
		}
	})
}

func TestNodesOfBothReleasesMigrateTogether(t *testing.T) {
	o := newOldRing(t, release02, 5)
	o.release = release01
	o.saveAsIn(20, o.positions)
	o.upgrade(o.positions...)
	o.hasMigrated()
}

func TestNodesThatAreUpgradedSlowlyInAnyOrderGiveNoAnswerUntilTheLast(t *testing.T) {
	forEachRelease(t, func(t *testing.T, of release) {
		orders := [][]int{{10, 20, 30, 40, 50, 60}, {60, 50, 40, 30, 20, 10}, {10, 40, 20, 50, 60, 30}}
		for _, order := range long.Pick(orders[:1], orders) {
			o := newOldRing(t, of, len(order))
			last := order[len(order)-1]
			for _, position := range except(order, last) {
				o.upgrade(position)
				o.Run(slowly)
				awaited := o.givesNoAnswer(position)
				sw.Equal(t, "it names some node", len(awaited) > 0, true)
				for _, named := range awaited {
					sw.Equal(t, fmt.Sprintf("the named node at %d has been upgraded", named), o.At(named).Member(), false)
				}
			}
			o.upgrade(last)
			o.hasMigrated()
		}
	})
}

func TestANodeThatIsUpgradedFirstNamesTheOthersAndLosesNothing(t *testing.T) {
	forEachRelease(t, func(t *testing.T, of release) {
		o := newOldRing(t, of, 3)
		o.upgrade(20)
		o.Run(time.Hour)
		o.At(20).Restart()
		o.Run(slowly)
		sw.Equal(t, "it waits for", fmt.Sprint(o.givesNoAnswer(20)), "[10 30]")
		sw.Equal(t, "it has said so", o.At(20).Reported(store.AwaitingMigration), true)
		sw.Equal(t, "ready", o.At(20).Stats().CaughtUp, false)
		initStore(o.At(20)).WaitsFor(10, 30)

		o.write(30, sw.Key, "written meanwhile, by the earlier release")
		o.upgrade(10, 30)
		o.hasMigrated()
	})
}

func TestAStoreWhoseNodesWereStoppedInTurnMigratesInAnyOrder(t *testing.T) {
	stopped := []int{20, 50, 10, 40, 30}
	forEachRelease(t, func(t *testing.T, of release) {
		for _, keepsArcs := range []bool{false, true} {
			orders := [][]int{stopped, {30, 40, 10, 50, 20}, {10, 20, 30, 40, 50}}
			for _, started := range long.Pick(orders[:1], orders) {
				t.Run(fmt.Sprintf("leavers keep their arcs %t, started as %v", keepsArcs, started), func(t *testing.T) {
					o := newOldRing(t, of, 5)
					o.stopInTurn(stopped, keepsArcs)
					o.write(30, sw.Key, "written when it was alone")
					for _, position := range started {
						o.upgrade(position)
						o.Run(slowly)
						if o.At(position).StoreID().Exists() {
							o.At(position).Reads(sw.Key, o.want[sw.Key])
						}
					}
					o.hasMigrated()
				})
			}
		}
	})
}

func TestHandoversThatWereHalfDoneLoseNothing(t *testing.T) {
	forEachRelease(t, func(t *testing.T, of release) {
		t.Run("a leaver has given up its arcs, and still has records", func(t *testing.T) {
			o := newOldRing(t, of, 5)
			for _, position := range o.positions {
				o.saveAsIn(position, except(o.positions, 30))
			}
			o.upgrade(except(o.positions, 30)...)
			o.Run(slowly)
			o.upgrade(30)
			o.hasMigrated()
		})
		t.Run("a joiner has arcs and a write, and only one holder knows of it", func(t *testing.T) {
			o := newOldRing(t, of, 5)
			grown := []int{10, 15, 20, 30, 40, 50}
			o.saveAsIn(15, grown)
			o.saveAsIn(10, grown)
			o.write(15, sw.Key, "on the joiner")
			o.upgrade(o.positions...)
			o.Run(slowly)
			if of == release02 {
				sw.Equal(t, "it waits for", fmt.Sprint(o.givesNoAnswer(10)), "[15]")
			}
			o.upgrade(15)
			o.hasMigrated()
		})
	})
}

func TestAStoreMigratesAtNewAddressesOnceAllItsNodesAreThere(t *testing.T) {
	forEachRelease(t, func(t *testing.T, of release) {
		for name, to := range map[string][]int{
			"one has moved": {10, 20, 130, 40, 50},
			"one of two":    {10, 130},
			"all":           {201, 45, 130, 3, 90},
			"all of eight":  {201, 45, 130, 3, 90, 170, 15, 240},
		} {
			t.Run(name, func(t *testing.T) {
				o := newOldRing(t, of, len(to))
				for i, position := range to {
					o.move(o.positions[i], position)
					o.upgrade(position)
					o.Run(slowly)
					sw.Equal(t, fmt.Sprintf("migrated with %d nodes", i+1), o.At(position).StoreID().Exists(), i+1 == len(to))
				}
				o.hasMigrated()
			})
		}
	})
}

func TestAStoreOfRelease01MigratesWithOneNodeMovedAndAnArcThatWasNeverGivenUp(t *testing.T) {
	o := newOldRing(t, release01, 5)
	o.saveAsIn(50, []int{10, 30, 40, 50})
	o.At(50).FormerPeers = o.Addrs(10, 20, 30, 40)
	o.move(30, 130)
	o.upgrade(10, 20, 130, 40, 50)
	o.hasMigrated()
}

func TestAStaleCopyThatIsUpgradedFirstServesNothingAndBringsNothingBack(t *testing.T) {
	forEachRelease(t, func(t *testing.T, of release) {
		for _, ringAtItsDeath := range [][]int{{10, 15, 20}, {10, 15, 20, 30, 50}} {
			o := newOldRing(t, of, 5)
			o.saveAsIn(15, ringAtItsDeath)
			for key := range o.want {
				o.At(15).Plant(sw.RecordOf(key, 1, "old"))
			}
			for _, position := range []int{15, 10, 20, 50, 30} {
				o.upgrade(position)
				o.Run(slowly)
				o.givesNoAnswer(15)
			}
			o.upgrade(40)
			o.hasMigrated()
		}
	})
}

func TestNewNodesAloneNeitherMigrateAStoreNorStandInForItsNodes(t *testing.T) {
	forEachRelease(t, func(t *testing.T, of release) {
		o := newOldRing(t, of, 3)
		o.upgrade(5, 15, 10, 20)
		o.Run(slowly)
		sw.Equal(t, "it waits for", fmt.Sprint(o.givesNoAnswer(5)), "[30]")
		initStore(o.At(5)).WaitsFor(30)
		o.upgrade(30)
		o.hasMigrated()
	})
}

func TestAPeerThatRelease01LostLongAgoIsNotWaitedFor(t *testing.T) {
	o := newOldRing(t, release01, 5)
	for _, n := range slices.Clone(o.Nodes) {
		n.FormerPeers = append(n.FormerPeers, o.At(200).Addr)
	}
	o.upgrade(o.positions...)
	o.hasMigrated()
}

func TestTheTwoSidesOfAPartitionDoNotEachMigrate(t *testing.T) {
	forEachRelease(t, func(t *testing.T, of release) {
		o := newOldRing(t, of, 6)
		side := func(h *simnet.Host) int { return sw.PositionOf(h.Addr.ID) / 10 % 2 } // each side has a copy of every key
		o.Cut = func(from, to *simnet.Host) bool { return side(from) != side(to) }
		for _, n := range o.Nodes {
			n.Start(o.At(10), o.At(20))
		}
		o.Run(2 * slowly)
		o.givesNoAnswer(10)
		o.givesNoAnswer(20)
		o.Cut = nil
		o.hasMigrated()
	})
}

func TestAMigrationGoesOnAfterItsMigratorCrashesAtAnyMoment(t *testing.T) {
	trial := newOldRing(t, release02, 4)
	trial.upgrade(trial.positions...)
	var migratedAt time.Duration
	var migrator int
	for _, n := range trial.Nodes {
		n.ObserveStore = func(e store.Event) {
			if e.Kind == store.Migrated {
				migratedAt = trial.Now()
				migrator = sw.PositionOf(n.Addr.ID)
			}
		}
	}
	trial.Until("the store has migrated", func() bool { return migrator != 0 })

	// From the census, through the sync of the first views, to the last copy. The simulator repeats the trial exactly.
	all := []time.Duration{-30, -10, -1, 1, 8, 20, 40, 70, 100, 130, 160, 200, 250, 300, 400}
	for _, milliseconds := range long.Pick([]time.Duration{-10, -1, 1, 70, 200}, all) {
		for _, down := range []time.Duration{0, slowly} {
			t.Run(fmt.Sprintf("at %d ms for %v", milliseconds, down), func(t *testing.T) {
				o := newOldRing(t, release02, 4)
				o.upgrade(o.positions...)
				o.Run(migratedAt + milliseconds*time.Millisecond)
				o.At(migrator).Crash()
				o.Run(down)
				o.upgrade(migrator)
				o.hasMigrated()
			})
		}
	}
}

func TestAcceptLossMigratesWithoutANodeWhichHandsOverWhenItReturns(t *testing.T) {
	forEachRelease(t, func(t *testing.T, of release) {
		o := newOldRing(t, of, 5)
		overwritten := sw.KeysIn(sw.Between(10, 15), 1)[0]
		o.write(30, overwritten, "only on the missing node")
		o.write(30, sw.Key, "only on the missing node")
		o.upgrade(except(o.positions, 30)...)
		o.Run(slowly)

		losses := o.At(50).Losses(false).Ends(nil)
		sw.Equal(t, "the loss names", fmt.Sprint(sw.Positions(losses[0].WaitsFor())), "[30]")
		o.givesNoAnswer(50)

		o.At(50).Losses(true).Ends(nil)
		o.At(50).Reads(sw.Key, sw.Absent)
		o.want[overwritten] = "written since"
		o.At(50).Put(overwritten, o.want[overwritten])

		o.upgrade(30)
		o.hasMigrated()
	})
}

func TestWaitForCopiesEndsTheWaitForAMigration(t *testing.T) {
	const limit = 2 * time.Minute
	o := newOldRing(t, release02, 3, sw.WaitForCopies(limit))
	o.upgrade(10, 20)
	o.Run(limit - time.Second)
	allHaveStore(o.World, wire.UnmigratedStore)
	o.Run(slowly)
	o.At(10).Put(sw.Key, "v")
	o.upgrade(30)
	o.hasMigrated()
}

func TestANodeOfAnEarlierReleaseStaysOutOfAStoreThatWasCreated(t *testing.T) {
	o := newOldRing(t, release02, 1)
	o.write(10, sw.Key, "theirs")
	o.upgrade(20, 30)
	o.InitStore(20)
	o.At(10).Start(o.At(20))
	o.Run(slowly)
	sw.Equal(t, "it is a member", o.At(10).Member(), false)
	o.At(20).Reads(sw.Key, sw.Absent)
	o.At(10).Has(sw.Key, "theirs")
}

// A node that held nothing is waited for by nobody. So it may be in one node's census and not in another's.
func TestOnlyANodeThatHeldCopiesMigratesAStore(t *testing.T) {
	for last := 10; last <= 30; last += 10 {
		o := newOldRing(t, release02, 3)
		leavers := except(o.positions, last)
		o.stopInTurn(append(leavers, last), false)
		o.upgrade(leavers...)
		o.Run(slowly)
		o.upgrade(last)
		o.hasMigrated()
		sw.Equal(t, "the last node has migrated it", o.At(last).Reported(store.Migrated), true)
	}
}

// The nodes that stop last take the keys of the others, and so may have no room left for those of their own ranges.
func TestAStoreMigratesThoughItsNodesAreAtTheirQuota(t *testing.T) {
	forEachRelease(t, func(t *testing.T, of release) {
		o := newOldRing(t, of, 5)
		for _, n := range o.Nodes {
			usage, err := n.Table().Usage(n.Disk)
			o.Must(err)
			n.Config.Store.Quota = usage.Bytes
		}
		// Each node lacks a key of its own range, and another has it.
		for _, position := range o.positions {
			next := holdersIn(o.positions, position)[1]
			o.write(next, sw.KeysIn(sw.Between(position-9, position-8), 1)[0], "more than there is room for")
		}
		o.upgrade(o.positions...)
		o.Run(slowly)
		o.readsAll(o.At(10))
		for key := range o.want {
			sw.Equal(t, "holders", o.At(10).View(key).Holders.Len(), oldCopies)
			o.At(10).Remove(key)
		}
	})
}

// Release 0.2 went on alone after the others had crashed, with views that name only the survivor.
func TestANodeThatOutlivedTheOthersWaitsForThem(t *testing.T) {
	forEachRelease(t, func(t *testing.T, of release) {
		o := newOldRing(t, of, 5)
		o.saveAsIn(10, []int{10})
		o.At(10).FormerPeers = o.Addrs(20, 30, 40, 50)
		o.upgrade(10)
		o.Run(slowly)
		sw.Equal(t, "it waits for", fmt.Sprint(o.givesNoAnswer(10)), "[20 30 40 50]")
		o.upgrade(20, 30, 40, 50)
		o.hasMigrated()
	})
}
