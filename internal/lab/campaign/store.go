package campaign

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
)

// storeKeys is how many keys a campaign writes.
const storeKeys = 6

func keyNumber(n int) string { return fmt.Sprint(n) }

// createStore does nothing while no member can hold keys.
func (c *campaign) createStore() error {
	hosts := c.running()
	if !slices.ContainsFunc(hosts, canHold) {
		return nil
	}
	return c.CreateStore(pick(c.Rand, hosts...))
}

func canHold(h *simnet.Host) bool { return h.Member() && !sim.On(h).Diskless }

// useStore may fail during the storm. What it is told goes into the history.
func (c *campaign) useStore(from *simnet.Host) {
	key := keyNumber(c.Rand.IntN(storeKeys))
	if c.oneIn(2) {
		c.get(from, key, func(string, error) {})
	} else {
		c.put(from, key, fmt.Sprint("written at ", c.Now()), func(error) {})
	}
}

func (c *campaign) put(from *simnet.Host, key, value string, done func(error)) {
	node := sim.On(from).Set
	acknowledged := c.history.Write(key, value)
	from.Do(func() {
		node.Store.Put([]byte(key), rpc.NewPayload([]byte(value)), 0, func(_ int, err error) {
			if err == nil {
				acknowledged()
			}
			done(err)
		})
	})
}

func (c *campaign) get(from *simnet.Host, key string, done func(string, error)) {
	node := sim.On(from).Set
	returned := c.history.Read(key)
	from.Do(func() {
		node.Store.Get([]byte(key), func(r table.Record, err error) {
			if err == nil {
				returned(string(r.Value))
			}
			done(string(r.Value), err)
		})
	})
}

// sicken makes a disk hang, fail or fill for a while.
func (c *campaign) sicken(h *simnet.Host) {
	sim.On(h).DiskFault = pick(c.Rand, sim.HungDisk, sim.FailedDisk, sim.FullDisk)
	c.After(c.upTo(stormTime/2), func() { sim.On(h).DiskFault = sim.SoundDisk })
}

// loseDisk crashes a host a little later, and leaves it an empty disk or a copy of its files from now.
func (c *campaign) loseDisk(h *simnet.Host) {
	disk := new(table.Memory)
	if c.oneIn(2) {
		disk = sim.On(h).Snapshot()
	}
	c.After(c.upTo(5*time.Second), func() {
		if c.storming && h.Handler != nil && !h.Leaving() {
			c.stop(h, h.Crash)
			sim.On(h).Disk = disk
			sim.On(h).Volume++
			c.lostDisks++
		}
	})
}

// checkDisks passes once the disks that fell sick late in the storm are well, and their nodes know it.
func (c *campaign) checkDisks() error {
	for _, h := range c.running() {
		if sim.On(h).DiskFault != sim.SoundDisk || sim.On(h).Store.State().Condition != health.Healthy {
			return fmt.Errorf("the disk of %s is not healthy", h.Addr)
		}
	}
	return nil
}

// checkStore brings back the holders that are down. Every key must then be served, unless disks were lost, and all
// the answers must be linearizable. After any loss has been accepted, the store must be whole and work again.
func (c *campaign) checkStore() error {
	c.restartHolders()
	if err := c.await("restarting the holders", c.checkDisks, c.CheckTables, c.CheckClients); err != nil {
		return err
	}
	if !slices.ContainsFunc(c.running(), canHold) {
		return c.checkNoHolder()
	}
	if err := c.await("reading", c.readAll()); err != nil {
		return err
	}
	if err := c.history.Check(); err != nil {
		return err
	}
	if c.lostDisks > 0 {
		if err := c.await("accepting the loss", c.acceptLoss()); err != nil {
			return err
		}
	}
	if err := c.createStore(); err != nil { // the ring may have had no holder until the storm
		return err
	}
	if err := c.await("repairing", c.CheckCopies); err != nil {
		return err
	}
	return c.await("storing", c.writeAndRead())
}

// restartHolders leaves out only those that have left with success, and so are needed no more.
func (c *campaign) restartHolders() {
	c.split = true
	for _, h := range c.Hosts() {
		if h.Handler == nil && !sim.On(h).Diskless && !h.HasLeft() {
			c.start(h)
		}
	}
}

func (c *campaign) anyRunning() *simnet.Host {
	hosts := c.running()
	return pick(c.Rand, hosts...)
}

// readAll returns a check that passes once every key has been read, or has failed to be for a reason.
func (c *campaign) readAll() (check func() error) {
	open := storeKeys
	for n := range storeKeys {
		c.get(c.anyRunning(), keyNumber(n), func(_ string, err error) {
			open--
			mayBeLost := c.lostDisks > 0 && errors.Is(err, rpc.NoQuorum)
			storeMustExist := c.hadStore && c.lostDisks == 0
			mayHaveNoStore := errors.Is(err, rpc.NoStore) && !storeMustExist
			if err != nil && !mayBeLost && !mayHaveNoStore {
				c.require(fmt.Errorf("with every disk back, key %d is not served: %w", n, err))
			}
		})
	}
	return func() error {
		if open > 0 {
			return fmt.Errorf("%d gets have not ended", open)
		}
		return nil
	}
}

func (c *campaign) acceptLoss() (check func() error) {
	outcome := errors.New("accept-loss has not ended")
	h := c.anyRunning()
	h.Do(func() {
		sim.On(h).Store.Losses(true, func(_ []store.Holding, err error) {
			if !errors.Is(err, rpc.NoStore) {
				c.require(err)
			}
			outcome = nil
		})
	})
	return func() error { return outcome }
}

// writeAndRead requires one node to read what another has written.
func (c *campaign) writeAndRead() (check func() error) {
	const key, value = "after", "the storm"
	outcome := errors.New("a call of the store has not ended")
	reader := c.anyRunning()
	read := func() {
		c.get(reader, key, func(got string, err error) {
			if err != nil || got != value {
				c.require(fmt.Errorf("on the exact ring, %s read %q: %w", reader.Addr, got, cmp.Or(err, errors.New("not the last write"))))
			}
			outcome = nil
		})
	}
	c.put(c.anyRunning(), key, value, func(err error) {
		c.require(err)
		c.After(0, read)
	})
	return func() error { return outcome }
}

func (c *campaign) checkNoHolder() error {
	outcome := errors.New("a write to a ring with no holder has not ended")
	writer := c.anyRunning()
	c.put(writer, keyNumber(0), "with no holder", func(err error) {
		if !errors.Is(err, rpc.NoHolder) {
			c.require(fmt.Errorf("on a ring with no holder, a write by %s did not say so: %w", writer.Addr, cmp.Or(err, errors.New("it succeeded"))))
		}
		outcome = nil
	})
	return c.await("storing", func() error { return outcome })
}
