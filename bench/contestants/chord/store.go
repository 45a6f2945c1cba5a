package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/cluster"
	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// pair returns the key with a number, and its value, which does not compress.
func pair(number uint64) (key, value []byte) {
	const keyBytes = 20
	source, text := rand.NewPCG(number, 0), make([]byte, 0, keyBytes+meter.ValueBytes)
	for len(text) < cap(text) {
		text = binary.BigEndian.AppendUint64(text, source.Uint64())
	}
	return text[:keyBytes], text[keyBytes:]
}

func anyNode(c *cluster.Cluster) *node.Node { return c.Nodes[rand.IntN(len(c.Nodes))] }

func getsRight(c *cluster.Cluster, number uint64) bool {
	key, want := pair(number)
	got, err := anyNode(c).Get(context.Background(), key)
	return err == nil && bytes.Equal(got, want)
}

// awaitRepair waits until each node has so many keys, and no repair to do.
func awaitRepair(c *cluster.Cluster, keys int64) {
	behind := func(n *node.Node) bool {
		s := n.Status().Store
		return s.Backlog > 0 || s.Keys != keys
	}
	for start := time.Now(); slices.ContainsFunc(c.Nodes, behind); time.Sleep(100 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			meter.Check(errors.New("the store did not settle"))
		}
	}
}

// putsAndGets takes the number of copies, and a directory or "" for memory.
func putsAndGets(args []string) {
	cfg, copies := cluster.Config(), meter.Must(strconv.Atoi(args[0]))
	cfg.Store.Copies, cfg.Store.WriteQuorum, cfg.Store.ReadQuorum = copies, copies/2+1, (copies+1)/2
	cfg.DataDir = args[1]
	c := cluster.Start(meter.Nodes, cfg)
	awaitRepair(c, 0)
	var stored [meter.Callers][]uint64
	meter.Store(func(caller int) bool {
		number := rand.Uint64()
		key, value := pair(number)
		result, err := anyNode(c).Put(context.Background(), key, value)
		if err == nil {
			stored[caller] = append(stored[caller], number)
		}
		return err == nil && result.Copies >= cfg.Store.WriteQuorum
	}, func(caller int) bool {
		own := stored[caller]
		return len(own) > 0 && getsRight(c, own[rand.IntN(len(own))])
	})
}

// scaleNodes is as many as a key has copies, so each node holds every key.
const scaleNodes = 3

// fill takes a number of keys and an empty directory. It writes the first node's
// table directly, and copies that to the others.
func fill(args []string) {
	const group = 1024
	storeOf := func(i int) string { return filepath.Join(cluster.NodeDir(args[1], i), "store") }
	cfg, version := cluster.Config(), table.Version{Time: uint64(time.Now().UnixMicro())}
	backend := meter.Must(disk.Open(storeOf(0), 256<<20, slog.Default()))
	records := table.New(store.TableName, cfg.Store.Quota)
	for number := range meter.Must(strconv.ParseUint(args[0], 10, 64)) {
		key, value := pair(number)
		meter.Must(records.Put(backend, table.Record{Key: key, Version: version, Value: value}))
		if number%group == 0 {
			meter.Check(backend.Commit())
		}
	}
	meter.Check(errors.Join(backend.Commit(), backend.Close()))
	for i := 1; i < scaleNodes; i++ {
		meter.Check(os.CopyFS(storeOf(i), os.DirFS(storeOf(0))))
	}
}

// scale takes what fill took. Its cache is small, so that either size fills it,
// and it repairs often, so that repair is a large part of the idle traffic.
func scale(args []string) {
	cfg, keys := cluster.Config(), meter.Must(strconv.ParseUint(args[0], 10, 64))
	cfg.DataDir, cfg.Store.Cache, cfg.Store.Repair = args[1], 8<<20, time.Second
	meter.Scale(scaleNodes, func() meter.Op {
		c := cluster.Start(scaleNodes, cfg)
		awaitRepair(c, int64(keys))
		return func(int) bool { return getsRight(c, rand.Uint64N(keys)) }
	})
}
