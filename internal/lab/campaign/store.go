package campaign

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/health"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

// storeKeys is how many keys a campaign writes.
const storeKeys = 6

func (c *campaign) anyKey() []byte { return fmt.Append(nil, c.Rand.IntN(storeKeys)) }

// put may fail during the storm. Package linear judges what the store answers meanwhile.
func (c *campaign) put(from *sim.Host) {
	node, key := from.Engine, c.anyKey()
	from.Do(func() { node.Store.Put(key, rpc.NewPayload([]byte("during the storm")), 0, func(int, error) {}) })
}

// sicken makes a disk hang, fail or fill for a while.
func (c *campaign) sicken(h *sim.Host) {
	h.DiskFault = sim.HungDisk + sim.DiskFault(c.Rand.IntN(3))
	c.After(c.upTo(stormTime/2), func() { h.DiskFault = sim.SoundDisk })
}

// checkDisks passes once the disks that fell sick late in the storm are well, and their nodes know it.
func (c *campaign) checkDisks() error {
	for _, h := range c.running() {
		if h.DiskFault != sim.SoundDisk || h.Engine.Store.State().Condition != health.Healthy {
			return fmt.Errorf("the disk of %s is not healthy", h.Addr)
		}
	}
	return nil
}

// checkStore requires of the healed ring that each key has just its copies, and then
// that one node reads what another has written. If no node can hold keys, a write must say so.
func (c *campaign) checkStore() error {
	if err := c.await("repairing", c.checkDisks, c.CheckCopies); err != nil {
		return err
	}
	hosts, key, value := c.running(), c.anyKey(), []byte("after the storm")
	writer, reader := hosts[c.Rand.IntN(len(hosts))], hosts[c.Rand.IntN(len(hosts))]
	if !slices.ContainsFunc(hosts, canHold) {
		return c.checkNoHolder(writer)
	}
	outcome := errors.New("a call of the store has not ended")
	read := func() {
		reader.Engine.Store.Get(key, func(r table.Record, err error) {
			if err != nil || !bytes.Equal(r.Value, value) {
				c.require(fmt.Errorf("on the exact ring, %s read %q: %w", reader.Addr, r.Value, cmp.Or(err, errors.New("not the last write"))))
			}
			outcome = nil
		})
	}
	writer.Do(func() {
		writer.Engine.Store.Put(key, rpc.NewPayload(value), 0, func(_ int, err error) {
			c.require(err)
			c.After(0, func() { reader.Do(read) })
		})
	})
	return c.await("storing", func() error { return outcome })
}

func canHold(h *sim.Host) bool { return h.Member() && !h.Diskless }

func (c *campaign) checkNoHolder(writer *sim.Host) error {
	outcome := errors.New("a write to a ring with no holder has not ended")
	writer.Do(func() {
		writer.Engine.Store.Put(c.anyKey(), rpc.Payload{}, 0, func(_ int, err error) {
			if !errors.Is(err, rpc.NoHolder) {
				c.require(fmt.Errorf("on a ring with no holder, a write by %s did not say so: %w", writer.Addr, cmp.Or(err, errors.New("it succeeded"))))
			}
			outcome = nil
		})
	})
	return c.await("storing", func() error { return outcome })
}
