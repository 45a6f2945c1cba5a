package e2e

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
)

// networkCommands returns the README's four lines that start a network.
func networkCommands(t *testing.T, seedAddress string) (keygen, seed, peer, initStore string) {
	t.Helper()
	text, err := os.ReadFile("../../../README.md")
	must(t, err)
	for _, block := range shellBlock.FindAllStringSubmatch(string(text), -1) {
		commands := strings.ReplaceAll(block[1], "SEED_ADDRESS", seedAddress)
		lines := strings.Split(strings.TrimSpace(commands), "\n")
		if commands != block[1] && len(lines) == 4 {
			return lines[0], lines[1], lines[2], lines[3]
		}
	}
	t.Fatal("the README has no such block")
	return "", "", "", ""
}

// The second round makes a new key, as a reader who pastes the block again does. It must
// still find what the first round has stored, though no command names a data directory.
func TestTheReadmeStartsANetworkTwice(t *testing.T) {
	long.Only(t)
	t.Parallel()
	lab := netlab.New(t)
	ctx := patientContext(t)
	seedHost := lab.AddHost()
	onSeed := newTerminal(t, seedHost.Prefix()...)
	onPeer := newTerminal(t, lab.AddHost().Prefix()...)
	keygen, runSeed, runPeer, initStore := networkCommands(t, seedHost.Addr.String())
	// Both hosts work in one directory, which stands in for copying the key.
	setting := fmt.Sprintf("umask 022; cd %q; PATH=%q:$PATH; ", t.TempDir(), filepath.Dir(binary))

	for round := range 2 {
		must(t, onSeed.command(ctx, "sh", "-ec", setting+keygen).Run())
		seed, _ := onSeed.background(ctx, t, "sh", "-ec", setting+"exec "+runSeed)
		peer, _ := onPeer.background(ctx, t, "sh", "-ec", setting+"exec "+runPeer)
		eventually(ctx, t, "the peer has joined", func() bool { return onPeer.command(ctx, binary, "ready").Run() == nil })
		if out, err := onPeer.command(ctx, "sh", "-ec", setting+initStore).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", initStore, err, out)
		}

		onPeer.expect(ctx, t, 0, "copies", fmt.Sprintf("put round-%d stored", round))
		onSeed.expect(ctx, t, 0, "^stored", "get round-0")
		for _, daemon := range []*exec.Cmd{peer, seed} {
			must(t, errors.Join(daemon.Process.Signal(os.Interrupt), daemon.Wait()))
		}
	}
}
