package main

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/cluster"
	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
	"github.com/enecuum-chord/enecuum-chord/node"
)

func anyNode(c *cluster.Cluster) *node.Node { return c.Nodes[rand.IntN(len(c.Nodes))] }

func getsRight(c *cluster.Cluster, number uint64) bool {
	key, want := meter.Pair(number)
	got, err := anyNode(c).Get(context.Background(), key)
	return err == nil && bytes.Equal(got, want)
}

func settled(s node.StoreStatus) bool { return s.ID != "" && s.CaughtUp && s.Backlog == 0 }

// awaitRepair waits until each node has so many keys, and no repair to do.
func awaitRepair(c *cluster.Cluster, keys int64) {
	behind := func(n *node.Node) bool {
		s := n.Status().Store
		return !settled(s) || s.Keys != keys
	}
	for start := time.Now(); slices.ContainsFunc(c.Nodes, behind); time.Sleep(100 * time.Millisecond) {
		if time.Since(start) > 5*time.Minute {
			meter.Check(errors.New("the store did not settle"))
		}
	}
}

// putsAndGets takes the number of copies, and a directory or "off" for memory.
func putsAndGets(args []string) {
	cfg := cluster.Config()
	copies := meter.Must(strconv.Atoi(args[0]))
	cfg.Store.Copies = copies
	cfg.DataDir = args[1]
	c := cluster.Start(meter.Nodes, cfg)
	meter.Must(c.Nodes[0].InitStore(context.Background()))
	awaitRepair(c, 0)
	meter.Store(loads(func() *node.Node { return anyNode(c) }, cfg.Store.Copies/2+1))
}

func loads(from func() *node.Node, quorum int) (puts, gets meter.Op) {
	return meter.Loads(func(key, value []byte) error {
		result, err := from().Put(context.Background(), key, value)
		if err == nil && result.Copies < quorum {
			return errors.New("too few copies")
		}
		return err
	}, func(key []byte) ([]byte, error) { return from().Get(context.Background(), key) })
}

// member takes its index, a directory, and every member's address.
func member(args []string) {
	cfg := cluster.Config(args[2])
	index := meter.Must(strconv.Atoi(args[0]))
	cfg.Port = int(netip.MustParseAddrPort(args[2+index]).Port())
	cfg.DataDir = args[1]
	n := meter.Must(node.Start(cfg))
	for len(n.Status().Successors) < meter.Members-1 {
		time.Sleep(100 * time.Millisecond)
	}
	if index == 0 {
		meter.Must(n.InitStore(context.Background()))
	}
	for !settled(n.Status().Store) {
		time.Sleep(100 * time.Millisecond)
	}
	meter.Obey(loads(func() *node.Node { return n }, cfg.Store.Copies/2+1))
}

// scaleNodes is as many as a key has copies, so each node holds every key.
const scaleNodes = 3

const scaleQuota = 1 << 40

// fill takes a number of keys and an empty directory. It writes the first node's
// table directly, and copies that to the others. Records with no store's id are taken for
// an older release's, so the ring makes its store from them as it starts.
func fill(args []string) {
	const group = 1024
	storeOf := func(i int) string { return filepath.Join(cluster.NodeDir(args[1], i), "store") }
	version := table.Version{Time: uint64(time.Now().UnixMicro())}
	backend := meter.Must(disk.Open(storeOf(0), 1<<30, slog.Default()))
	records := table.New(shared.TableName, scaleQuota)
	for number := range meter.Must(strconv.ParseUint(args[0], 10, 64)) {
		key, value := meter.Pair(number)
		meter.Must(records.Put(backend, table.Record{Key: key, Version: version, Value: value}))
		if number%group == 0 {
			meter.Check(backend.Commit(nil))
		}
	}
	meter.Check(errors.Join(backend.Commit(nil), backend.Close()))
	for i := 1; i < scaleNodes; i++ {
		meter.Check(os.CopyFS(storeOf(i), os.DirFS(storeOf(0))))
	}
}

// scale takes what fill took. Its cache is small, so that either size fills it,
// and it repairs often, so that repair is a large part of the idle traffic.
func scale(args []string) {
	cfg := cluster.Config()
	keys := meter.Must(strconv.ParseUint(args[0], 10, 64))
	cfg.DataDir = args[1]
	cfg.Store.Cache = 8 << 20
	cfg.Store.Repair = time.Second
	cfg.Store.Quota = scaleQuota
	meter.Scale(scaleNodes, func() meter.Op {
		c := cluster.Start(scaleNodes, cfg)
		awaitRepair(c, int64(keys))
		return func(int) bool { return getsRight(c, rand.Uint64N(keys)) }
	})
}
