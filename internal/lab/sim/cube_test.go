package sim_test

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A hypercube is a ring in which every cluster has the same size.
type hypercube struct {
	testing.TB
	*sim.Network
	honest []*simnet.Host
}

func newHypercube(t *testing.T, settings config.Cube, size int) *hypercube {
	t.Helper()
	t.Parallel()
	c := &hypercube{TB: t, Network: sim.NewNetwork(1, simnet.Geographic{})}
	c.Config.Cube = settings
	for i := range size << settings.Dimension {
		c.honest = append(c.honest, c.join(cube.Label(i/size), 100+i%size))
	}
	ringtest.Becomes(t, c.Network.Network, time.Minute, c.CheckRing)
	c.Run(40 * time.Second)
	return c
}

// join starts a node at a place, from 0 to 255, in a cluster.
func (c *hypercube) join(label cube.Label, place int) *simnet.Host {
	id := label.First().Add(simnet.ScaledID(place, c.Config.Cube.Dimension+8))
	h := c.NewHostWithID(id)
	h.Start(c.honest[:min(len(c.honest), 3)]...)
	return h
}

// corrupt makes liars of the first members of every core.
func (c *hypercube) corrupt(each int) *sim.Gang {
	var liars []*simnet.Host
	for label := range cube.Label(1) << c.Config.Cube.Dimension {
		liars = append(liars, c.Cluster(label)[:each]...)
	}
	c.honest = ringtest.Without(c.honest, liars...)
	return c.NewGang(liars)
}

func (c *hypercube) write(records int) {
	c.Helper()
	if err := c.WriteRecords(sim.CubeService, c.honest, records); err != nil {
		c.Fatal(err)
	}
}

func (c *hypercube) readsRight(records, reads int) sim.Readings {
	c.Helper()
	r := c.ReadRecords(sim.CubeService, c.honest, records, reads)
	if r.Right != reads {
		c.Errorf("%+v", r)
	}
	return r
}

func (c *hypercube) call(from *simnet.Host, begin func(*cube.Cube, func(cube.Result, error))) (result cube.Result, err error) {
	err = errors.New("the call never ended")
	ended := false
	from.Do(func() { begin(sim.On(from).Cube, func(r cube.Result, e error) { result, err, ended = r, e, true }) })
	c.RunUntil(time.Minute, func() bool { return ended })
	return result, err
}

func (c *hypercube) get(from *simnet.Host, key string) (cube.Result, error) {
	return c.call(from, func(c *cube.Cube, done func(cube.Result, error)) { c.Get([]byte(key), done) })
}

func (c *hypercube) put(from *simnet.Host, key, value string) error {
	_, err := c.call(from, func(c *cube.Cube, done func(cube.Result, error)) {
		c.Put([]byte(key), rpc.NewPayload([]byte(value)), done)
	})
	return err
}

// clusterOfK returns the cluster of the key "k".
func (c *hypercube) clusterOfK() []*simnet.Host {
	return c.Cluster(cube.LabelOf(ring.Hash([]byte("k")), c.Config.Cube.Dimension))
}

func TestEveryReadIsTrueWithFLiarsInEveryCluster(t *testing.T) {
	for _, settings := range []config.Cube{{Dimension: 3, SMin: 4, SMax: 4}, {Dimension: 2, SMin: 7, SMax: 9}} {
		t.Run(fmt.Sprint(settings), func(t *testing.T) {
			const records = 64
			c := newHypercube(t, settings, settings.SMax+1)
			gang := c.corrupt(settings.Faults())
			c.write(records)
			for i := range records {
				key, _ := sim.Record(i)
				gang.Overwrite(key)
			}
			c.Run(2 * c.Config.Store.Repair)
			c.readsRight(records, 100*int(*seeds))

			named := 0
			for i := range 40 {
				r, err := c.get(c.honest[i%len(c.honest)], fmt.Sprint("absent ", i))
				if err != nil || r.Found || r.Steps > settings.Dimension {
					t.Fatalf("%+v, %v", r, err)
				}
				for _, addr := range r.Dissenters {
					named++
					if !gang.Has(addr) {
						t.Errorf("%s is named, but honest", addr)
					}
				}
			}
			if named == 0 {
				t.Error("no liar was named")
			}
		})
	}
}

func TestOneLiarMoreCanBreakIt(t *testing.T) {
	c := newHypercube(t, config.Cube{Dimension: 2, SMin: 4, SMax: 4}, 4)
	c.write(16)
	c.corrupt(2).Lies = []sim.Lie{sim.Forge}
	if r := c.ReadRecords(sim.CubeService, c.honest, 16, 200); r.Wrong == 0 {
		t.Errorf("%+v", r)
	}
}

func TestRecordsAreWrittenOnce(t *testing.T) {
	c := newHypercube(t, config.Cube{Dimension: 2, SMin: 4, SMax: 5}, 6)
	h := c.honest[0]
	for _, step := range []struct {
		value string
		want  error
	}{{"", nil}, {"", nil}, {"other", rpc.Conflict}} {
		if err := c.put(h, "k", step.value); !errors.Is(err, step.want) {
			t.Errorf("put %q: %v", step.value, err)
		}
	}
	if r, err := c.get(c.honest[9], "k"); err != nil || !r.Found || len(r.Value) > 0 {
		t.Errorf("%+v, %v", r, err)
	}
}

func TestOneOfSeveralConcurrentWritersWins(t *testing.T) {
	c := newHypercube(t, config.Cube{Dimension: 1, SMin: 4, SMax: 7}, 7)
	c.Reordering = 200 * time.Millisecond
	for round := range 10 {
		key := fmt.Sprint(round)
		var winners [][]byte
		for i, h := range c.honest {
			value := []byte{byte(i)}
			h.Do(func() {
				sim.CubeService.Put(h, []byte(key), value, func(err error) {
					if err == nil {
						winners = append(winners, value)
					} else if !errors.Is(err, rpc.Conflict) {
						t.Error(err)
					}
				})
			})
		}
		c.Run(10 * time.Second)
		if r, err := c.get(c.honest[0], key); err != nil || len(winners) != 1 || !bytes.Equal(r.Value, winners[0]) {
			t.Errorf("%v were acknowledged, and it reads %v, %v", winners, r.Value, err)
		}
	}
}

func TestAWholeNewCoreTakesTheTrueRecordsAmongLiars(t *testing.T) {
	const records = 40
	c := newHypercube(t, config.Cube{Dimension: 1, SMin: 4, SMax: 4}, 4)
	gang := c.corrupt(1)
	c.write(records)
	for i := range 2 * records { // half of them were never written
		key, _ := sim.Record(i)
		gang.Overwrite(key)
	}
	old, newcomers := c.Hosts(), []*simnet.Host{}
	for i := range 8 {
		newcomers = append(newcomers, c.join(cube.Label(i%2), i))
	}
	stallRepair(c.Network, newcomers)
	c.Run(time.Minute)
	if r, err := c.get(c.honest[0], "record 0"); !errors.Is(err, rpc.NoQuorum) {
		t.Errorf("before the new core has the records: %+v, %v", r, err)
	}
	c.Intercept = nil
	c.Run(3 * time.Minute)
	for _, h := range old {
		h.Crash()
	}
	c.honest = newcomers
	c.Run(time.Minute)
	c.readsRight(records, 200)
}

func TestRecordsReadRightAfterAMemberOfEachClusterDies(t *testing.T) {
	c := newHypercube(t, config.Cube{Dimension: 3, SMin: 4, SMax: 5}, 5)
	c.write(32)
	for label := range cube.Label(8) {
		h := c.Cluster(label)[int(label)%5]
		h.Crash()
		c.honest = ringtest.Without(c.honest, h)
	}
	c.Loss = 0.05
	c.readsRight(32, 1000)
}

func TestTheCostOfAReadGrowsByTheSameAtEachStep(t *testing.T) {
	c := newHypercube(t, config.Cube{Dimension: 4, SMin: 4, SMax: 4}, 4)
	c.write(1)
	key, _ := sim.Record(0)
	target := cube.LabelOf(ring.Hash(key), 4)
	for steps := 1; steps <= 4; steps++ {
		c.honest = c.Cluster(target ^ (1<<steps - 1))
		const reads, perStep = 500, 2 * 2 // a call and a result for each of f + 1
		if got := float64(c.readsRight(1, reads).Messages) / reads; got < float64(steps*perStep) || got > 1.25*float64(steps*perStep) {
			t.Errorf("%d steps take %.1f messages", steps, got)
		}
	}
}

func TestASmallClusterIsAnError(t *testing.T) {
	c := newHypercube(t, config.Cube{Dimension: 2, SMin: 4, SMax: 4}, 4)
	if err := c.put(c.honest[0], "k", "v"); err != nil {
		t.Fatal(err)
	}
	gone := c.clusterOfK()[1]
	gone.Crash()
	c.Run(time.Minute)
	for _, h := range ringtest.Without(c.honest, gone) {
		if _, err := c.get(h, "k"); !errors.Is(err, cube.ErrTooSmall) {
			t.Fatalf("got %v", err)
		}
	}
	gone.Start(c.clusterOfK()...)
	c.Run(5 * time.Second)
	for _, h := range c.honest {
		if r, err := c.get(h, "k"); err != nil || !r.Found {
			t.Fatalf("after the member's return: %v", err)
		}
	}
}

func TestOtherSettingsAreAnError(t *testing.T) {
	c := newHypercube(t, config.Cube{Dimension: 2, SMin: 4, SMax: 5}, 5)
	odd := c.NewHostWithID(simnet.ScaledID(255, 8))
	odd.Config.Cube.SMax = 6
	odd.Start(c.honest[0])
	c.Run(time.Minute)
	for i := range 8 {
		key := fmt.Sprint(i)
		if _, err := c.get(odd, key); !errors.Is(err, rpc.Mismatch) {
			t.Errorf("key %d: %v", i, err)
		}
		if err := c.put(c.honest[i], key, "v"); err != nil {
			t.Errorf("the others, key %d: %v", i, err)
		}
	}
}

func TestAWriteThatReachedOneMemberKeepsNobodyOutOfTheCore(t *testing.T) {
	c := newHypercube(t, config.Cube{Dimension: 1, SMin: 4, SMax: 4}, 4)
	members := c.clusterOfK()
	c.Intercept = func(p simnet.Packet) bool { return p.To != members[1] && bytes.Contains(p.Data, []byte("abandoned")) }
	if err := c.put(ringtest.Without(c.honest, members...)[0], "k", "abandoned"); err == nil {
		t.Fatal("one copy was acknowledged")
	}
	c.Intercept = nil
	c.NewGang(members[:1]).Overwrite([]byte("k"))
	members[2].Crash()
	members[3].Crash()
	members[2].Start(members[1])
	members[3].Start(members[1])
	c.Run(time.Minute)
	for _, h := range members[1:] {
		if _, _, synced := sim.On(h).Cube.Own(); !synced {
			t.Errorf("%s has not taken its place", h.Addr)
		}
	}
}

func TestAMemberCommitsOnlyWhatAQuorumHasClaimed(t *testing.T) {
	c := newHypercube(t, config.Cube{Dimension: 1, SMin: 4, SMax: 4}, 4)
	members := c.clusterOfK()
	c.Intercept = func(p simnet.Packet) bool { return p.To == members[1] && bytes.Contains(p.Data, []byte("true")) }
	if err := c.put(members[2], "k", "true"); err != nil {
		t.Fatal(err)
	}
	// The member that missed the write is told another value, as if by its writer.
	c.Run(10 * time.Second)
	stallRepair(c.Network, members)
	gang := c.NewGang(members[:1])
	gang.Lies = []sim.Lie{sim.Forge}
	gang.Overwrite([]byte("k"))
	c.Run(10 * time.Second)
	for range 20 {
		if r, err := c.get(members[3], "k"); err == nil && string(r.Value) != "true" {
			t.Fatalf("%+v", r)
		}
	}
}
