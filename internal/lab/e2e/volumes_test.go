//go:build unix

package e2e

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

var (
	exodusNodes = flag.Int("exodus-nodes", 12, "the size of the ring of which all but three nodes stop together")
	exodusKeys  = flag.Int("exodus-keys", 500, "the number of keys in that ring")
)

func copyDir(t *testing.T, from, to string) {
	t.Helper()
	if out, err := exec.Command("cp", "-Rp", from, to).CombinedOutput(); err != nil {
		t.Fatalf("cp: %v\n%s", err, out)
	}
}

func (r *storeRing) status(p *fleet.Process) client.Status {
	r.t.Helper()
	status, err := p.Client().Status(r.ctx)
	must(r.t, err)
	return status
}

// awaitLog searches the whole log, of all the node's launches.
func (r *storeRing) awaitLog(p *fleet.Process, want string) {
	r.t.Helper()
	eventually(r.ctx, r.t, p.Name()+" logs "+want, func() bool {
		log, err := os.ReadFile(p.LogPath())
		return err == nil && bytes.Contains(log, []byte(want))
	})
}

func (r *storeRing) put(p *fleet.Process, key, value string) {
	r.t.Helper()
	_, err := p.Client().Put(r.ctx, []byte(key), strings.NewReader(value), 0)
	must(r.t, err)
}

func (r *storeRing) expectValue(p *fleet.Process, key, want string) {
	r.t.Helper()
	if got, err := p.Client().Get(r.ctx, []byte(key)); err != nil || string(got) != want {
		r.t.Fatalf("at %s, %s is %q, %v; want %q", p, key, got, err, want)
	}
}

func TestACopiedDirectoryBesideItsOriginalIsANewHolderWithANewSigningKey(t *testing.T) {
	long.Only(t)
	r := startStoreRing(t, 2)
	r.write()()
	original, cloneDir := r.nodes[1], filepath.Join(r.dir, "clone")
	key := r.status(original).PublicKey
	must(t, r.Kill(original.ID()))
	copyDir(t, r.dataDir(1), cloneDir)
	must(t, r.Restart(r.ctx, original.ID()))

	clone := r.newNode(cloneDir, r.nodes[:1])
	r.nodes = append(r.nodes, clone)
	must(t, r.Start(r.ctx, clone))
	r.awaitLog(clone, "is a copy of another node's")
	r.expectNothingLost()
	eventually(r.ctx, t, "the clone is a holder beside its original", func() bool {
		holding, err := clone.Client().Holders(r.ctx, []byte("any"))
		unwell := func(h client.Holder) bool { return h.State != "ok" }
		return err == nil && len(holding.Holders) == len(r.nodes) && !slices.ContainsFunc(holding.Holders, unwell)
	})
	if got := r.status(original).PublicKey; got != key {
		t.Errorf("the original's key has changed from %s to %s", key, got)
	}
	if got := r.status(clone).PublicKey; got == key || got == "" {
		t.Errorf("the clone has the key %q, and its original %q", got, key)
	}
}

// Only the forgetful node and the witness have the second write. Were the forgetful
// node still a holder, it and the node that missed the write would be a majority.
func TestARolledBackDirectoryDoesNotVoteForItsOldValue(t *testing.T) {
	long.Only(t)
	r := startStoreRing(t, 3)
	absentee, forgetful, witness := r.nodes[0], r.nodes[1], r.nodes[2]
	snapshot := filepath.Join(r.dir, "snapshot")
	r.put(witness, "key", "old")
	r.awaitThreeCopies()
	must(t, r.Kill(forgetful.ID()))
	copyDir(t, r.dataDir(1), snapshot)
	must(t, r.Restart(r.ctx, forgetful.ID()))
	r.awaitRing()
	r.awaitStore()

	must(t, r.Kill(absentee.ID()))
	r.put(witness, "key", "new")
	must(t, errors.Join(r.Kill(witness.ID()), r.Kill(forgetful.ID()), os.RemoveAll(r.dataDir(1))))
	copyDir(t, snapshot, r.dataDir(1))
	must(t, r.Start(r.ctx, absentee, forgetful))
	must(t, r.Running().Await(r.ctx, fleet.Neighbours, nil))
	value, err := forgetful.Client().Get(r.ctx, []byte("key"))
	if err == nil || !strings.Contains(err.Error(), witness.Addr().String()) {
		t.Fatalf("got %q, %v; want an error that names %s", value, err, witness)
	}
	r.awaitLog(forgetful, "counts as a new holder")

	must(t, r.Restart(r.ctx, witness.ID()))
	r.awaitRing()
	r.awaitStore()
	for _, p := range r.nodes {
		r.expectValue(p, "key", "new")
	}
}

func TestANodeMovedWithItsDiskStaysOutOfAnotherRingAndBothSayWhy(t *testing.T) {
	long.Only(t)
	t.Parallel()
	dir := t.TempDir()
	r := &storeRing{t: t, ctx: patientContext(t), Fleet: newFleet(t)}
	start := func(network, data string, seeds ...*fleet.Process) *fleet.Process {
		settings := []string{fmt.Sprintf("key_file = %q", network+".key"), fmt.Sprintf("data_dir = %q", filepath.Join(dir, data))}
		p := add(t, r.Fleet, fleet.Spec{Config: slices.Concat(quick, settings), Seeds: seeds})
		must(t, r.Start(r.ctx, p))
		return p
	}
	found := func(network string) fleet.Group {
		writeLines(t, filepath.Join(r.Dir(), network+".key"), config.NewKey().Text())
		seed := start(network, network+"-seed")
		nodes := fleet.Group{seed, start(network, network+"-peer", seed)}
		must(t, nodes.Await(r.ctx, fleet.Neighbours, nil))
		must(t, nodes.CreateStore(r.ctx))
		r.put(seed, "key", "from "+network)
		return nodes
	}
	// The mover's value is the later one, so it would win a merge.
	host := found("host")
	former := found("former")
	hostStore, formerStore := r.status(host[0]).Store.ID, r.status(former[0]).Store.ID
	must(t, r.Kill(former[1].ID()))

	mover := start("host", "former-peer", host[0])
	eventually(r.ctx, t, "the mover names both stores", func() bool {
		problem := r.status(mover).Problem
		return strings.Contains(problem, hostStore) && strings.Contains(problem, formerStore)
	})
	r.awaitLog(host[0], "peer_store="+formerStore)
	must(t, host.Await(r.ctx, fleet.Neighbours, nil))
	r.expectValue(host[1], "key", "from host")
	if state := r.status(mover).State; state != client.StateJoining {
		t.Errorf("the mover's state is %s", state)
	}
}

func TestMostOfARingStopsTogetherAndTheRestHaveEveryKey(t *testing.T) {
	long.Only(t)
	r := startStoreRing(t, *exodusNodes)
	r.putKeys(*exodusKeys)
	const stayers = 3
	leavers := r.nodes[stayers:]
	for _, p := range leavers {
		must(t, r.Signal(p.ID(), syscall.SIGTERM))
	}
	for _, p := range leavers {
		expectExit(r.ctx, t, p, 0)
	}
	r.nodes = r.nodes[:stayers]
	r.expectNothingLost()
}
