package storeworld

import (
	"bytes"
	"errors"
	"fmt"
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

const (
	// Absent stands for the value of a key that has none.
	Absent = "(absent)"
	// LedgerKey is where on its disk a node keeps its ledger.
	LedgerKey = "smledger"
	// smallValuePrefix and largeValuePrefix begin the disk's keys for the store's values.
	smallValuePrefix = "sv"
	largeValuePrefix = table.LargePrefix + "s"
	// rot is what Damage writes over each value.
	rot = "rot"
)

// ErrDisk is the error of a disk that a test has broken.
var ErrDisk = errors.New("the disk is broken")

// Record returns a record of the Key. Any small version is older than every put's. The value Absent gives a tombstone.
func Record(version uint64, value string) table.Record { return RecordOf(Key, version, value) }

// RecordOf is Record for any key.
func RecordOf(key string, version uint64, value string) table.Record {
	return table.Record{
		Key:     []byte(key),
		Version: table.Version{Time: version},
		Value:   []byte(value),
		Deleted: value == Absent,
	}
}

// Text returns a record's value, or Absent.
func Text(r table.Record) string {
	if !r.Exists() || r.Deleted {
		return Absent
	}
	return string(r.Value)
}

// PlaceOf returns the end of the disk's keys for the record of a key.
// With "sh" before it, that is the key of the record's head, and with "sv" that of a small value.
func PlaceOf(key string) string {
	id := ring.Hash([]byte(key)).Bytes()
	return string(id[:]) + key
}

// Table returns the table in which the node's store keeps its records. A stopped node gets one with no quota.
func (n *Node) Table() *table.Table {
	if n.Handler == nil {
		return table.New(shared.TableName, math.MaxInt64)
	}
	return n.Store.Table()
}

// Plant puts records on the disk, and tells no node.
func (n *Node) Plant(records ...table.Record) {
	n.World.Helper()
	for _, r := range records {
		_, err := n.Table().Put(n.Disk, r)
		n.World.Must(err)
	}
}

// Copy returns the node's own record of a key, which may not exist.
func (n *Node) Copy(key string) table.Record {
	n.World.Helper()
	r, err := n.Table().Get(n.Disk, []byte(key))
	n.World.Must(err)
	return r
}

// Has requires the node's own copy of a key to have a value, which may be Absent.
func (n *Node) Has(key, value string) {
	n.World.Helper()
	Equal(n.World, fmt.Sprintf("the copy of %.20q at %d", key, PositionOf(n.Addr.ID)), Text(n.Copy(key)), value)
}

// FailDisk breaks the disk, and waits until the node knows it.
func (n *Node) FailDisk() {
	n.World.Helper()
	n.DiskFault = sim.FailedDisk
	n.World.Until("the disk has failed", func() bool { return n.Stats().Condition.Down() })
}

// Damage spoils every value on the disk.
func (n *Node) Damage() {
	var keys [][]byte
	for _, prefix := range []string{smallValuePrefix, largeValuePrefix} {
		pastPrefix := prefix + "\xff\xff"
		n.World.Must(n.Disk.Scan([]byte(prefix), []byte(pastPrefix), func(key, _ []byte) bool {
			keys = append(keys, bytes.Clone(key))
			return true
		}))
	}
	for _, key := range keys {
		n.Disk.Set(key, []byte(rot))
	}
}

// runJob runs one piece of the node's work on its disk, with the faults that the test has set in the Node's fields.
func (n *Node) runJob(work func(table.KV) error, kv table.KV) error {
	if n.DiskErr != nil {
		return n.DiskErr
	}
	writesBefore := n.LedgerWrites
	err := work(faultyKV{kv, n})
	if n.LedgerFails && n.LedgerWrites > writesBefore {
		return ErrDisk
	}
	return err
}

// A faultyKV is a node's disk, with the faults that the test has given it.
type faultyKV struct {
	table.KV
	node *Node
}

// Get fails for the node's Unreadable key.
func (kv faultyKV) Get(key []byte) ([]byte, error) {
	if string(key) == kv.node.Unreadable {
		return nil, ErrDisk
	}
	return kv.KV.Get(key)
}

// Reader finds no large value where Damage has been, as a real disk finds none in a file that is cut short.
func (kv faultyKV) Reader(key []byte) table.ValueReader {
	if value, _ := kv.KV.Get(key); string(value) == rot {
		return nil
	}
	return kv.KV.Reader(key)
}

// Set counts the writes of the ledger, and drops them while LedgerFails is set.
func (kv faultyKV) Set(key, value []byte) {
	if string(key) == LedgerKey {
		kv.node.LedgerWrites++
		if kv.node.LedgerFails {
			return
		}
	}
	kv.KV.Set(key, value)
}
