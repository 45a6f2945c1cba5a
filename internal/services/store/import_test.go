package store_test

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/backup"
)

// An importTarget is a simulated node as a backup.Store, for an import that runs in a synctest bubble.
type importTarget struct {
	// Store is nil. An import into an empty ring needs none of its other methods.
	backup.Store
	node *node
	// calls takes what the import's goroutines want run on the node.
	calls chan func()
}

func (importTarget) Check(table.Record) error { return nil }

func (importTarget) BatchLimits() (records, bytes int) {
	return store.MaxRestoreRecords, store.MaxRestoreBytes
}

func (target importTarget) Restore(records []table.Record) (outdated []bool, err error) {
	ended := make(chan struct{})
	target.calls <- func() {
		sim.On(target.node.Host).Store.Restore(records, func(result []bool, failure error) {
			outdated = result
			err = failure
			close(ended)
		})
	}
	<-ended
	return outdated, err
}

// timeImport lets virtual time pass only while all the import's goroutines wait for the store.
func timeImport(t *testing.T, n *node, export io.Reader) (counts backup.Counts, took time.Duration) {
	w := n.World
	began := w.Now()
	var err error
	synctest.Test(t, func(*testing.T) {
		target := importTarget{node: n, calls: make(chan func())}
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			counts, err = backup.Import(export, w.Config.MaxPayload, target, backup.Report)
		}()
		for {
			synctest.Wait()
			select {
			case <-ended:
				return
			case call := <-target.calls:
				n.Do(call)
			default:
				w.Run(time.Millisecond)
			}
		}
	})
	w.Must(err)
	return counts, w.Now() - began
}

// smallKeys returns an export, and the size of its keys and values.
func smallKeys(w *world, count, valueSize int) (export *bytes.Buffer, size int) {
	export = new(bytes.Buffer)
	writer, err := backup.NewWriter(export, time.Now())
	w.Must(err)
	for i := range count {
		r := recordOf(fmt.Sprint("key ", i), uint64(w.At(10).Now()), strings.Repeat("v", valueSize))
		r.Version.Writer = w.Rand.Uint64()
		w.Must(writer.Write(r))
		size += len(r.Key) + len(r.Value)
	}
	w.Must(writer.End())
	return export, size
}

func TestManySmallKeysAreImportedWithinFiveTimesThePutOfOneValueOfTheirSize(t *testing.T) {
	const keys, roundTrip, megabit = 10_000, 100 * time.Millisecond, 1_000_000 / 8
	for name, c := range map[string]struct {
		nodes, valueSize int
		uplink           int64
		atClient         bool
		// quick has the case run without the long tests too.
		quick bool
	}{
		"5 nodes, 100 Mbit/s":  {nodes: 5, valueSize: 100, uplink: 100 * megabit, quick: true},
		"5 nodes, 10 Mbit/s":   {nodes: 5, valueSize: 100, uplink: 10 * megabit},
		"values of ten bytes":  {nodes: 5, valueSize: 10, uplink: 10 * megabit},
		"25 nodes, 100 Mbit/s": {nodes: 25, valueSize: 100, uplink: 100 * megabit},
		"at a client":          {nodes: 5, valueSize: 100, uplink: 100 * megabit, atClient: true},
	} {
		t.Run(name, func(t *testing.T) {
			if !c.quick {
				long.Only(t)
			}
			w := storeworld.NewOn(t, sim.NewNetwork(1, simnet.Fixed(roundTrip/2)))
			w.Uplink = c.uplink
			w.StartRing(c.nodes)
			w.InitStore(10)
			n := w.At(20)
			if c.atClient {
				n = w.NewClient(n)
			}
			export, size := smallKeys(w, keys, c.valueSize)
			counts, importTook := timeImport(t, n, export)
			equal(w, "imported", counts.Imported, keys)
			w.Becomes(10*time.Second, w.CheckCopies)

			// The import has found the views and opened the connections, which only helps the put.
			put := n.TryPut(key, strings.Repeat("v", size), 0)
			put.Ends(nil)
			t.Logf("%d bytes took %v as an import, and %v as one value", size, importTook, put.Took)
			equal(w, "the import is within five times the put", importTook <= 5*put.Took, true)
		})
	}
}
