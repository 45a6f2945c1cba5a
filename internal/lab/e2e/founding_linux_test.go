package e2e

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
)

const noStore = "the ring has no store"

func TestARebuiltSeedBehindAShutFirewallFoundsNoStore(t *testing.T) {
	long.Only(t)
	s := newSite(t, true)
	hosts := []*netlab.Host{s.AddHost(), s.AddHost(), s.AddHost()}
	seeds := []string{hosts[0].Addr.String(), hosts[1].Addr.String()}
	var members []*resident
	for i, h := range hosts {
		members = append(members, s.start(h, placement{seeds: seeds, settings: []string{fmt.Sprintf(`data_dir = "data-%d"`, i)}}))
	}
	s.awaitRing(members...)
	must(t, groupOf(members).CreateStore(s.ctx))
	key, rebuilt := []byte("key"), members[1]
	_, err := members[0].Client().Put(s.ctx, key, strings.NewReader("the ring's"), 0)
	must(t, err)

	must(t, errors.Join(s.fleet.Kill(rebuilt.ID()), os.RemoveAll(filepath.Join(s.fleet.Dir(), "data-1"))))
	open := s.Cut(hosts[1:2], []*netlab.Host{hosts[0], hosts[2]})
	must(t, s.fleet.Restart(s.ctx, rebuilt.ID()))
	s.awaitRing(rebuilt)
	_, getErr := rebuilt.Client().Get(s.ctx, key)
	_, putErr := rebuilt.Client().Put(s.ctx, key, strings.NewReader("the lone seed's"), 0)
	for _, err := range []error{getErr, putErr} {
		if err == nil || errors.Is(err, client.ErrNotFound) || !strings.Contains(err.Error(), noStore) {
			t.Errorf("got %v, want %q", err, noStore)
		}
	}

	open()
	s.awaitRing(members...)
	s.awaitStore(members...)
	if got, err := rebuilt.Client().Get(s.ctx, key); err != nil || string(got) != "the ring's" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAFirstSeedThatIsWipedCreatesNoSecondStore(t *testing.T) {
	long.Only(t)
	ctx, term := isolatedTerminal(t)
	dir := t.TempDir()
	initAndRun := func() (stop func()) {
		term.expect(ctx, t, 0, "node.toml", "init seed --ip 127.0.0.1 --dir", dir)
		node, _ := term.background(ctx, t, binary, "run", "--config", filepath.Join(dir, "node.toml"))
		eventually(ctx, t, "the node is ready", func() bool { return term.command(ctx, binary, "ready").Run() == nil })
		return func() { must(t, errors.Join(node.Process.Signal(os.Interrupt), node.Wait())) }
	}
	stop := initAndRun()
	term.expect(ctx, t, 0, "copies", "put key value")
	stop()

	must(t, os.RemoveAll(filepath.Join(dir, "data")))
	stop = initAndRun()
	term.expect(ctx, t, 1, noStore, "get key")
	term.expect(ctx, t, 1, noStore, "put key value")
	stop()
}
