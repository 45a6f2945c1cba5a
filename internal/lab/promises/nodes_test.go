//go:build unix

package promises

import (
	"context"
	"fmt"
	"slices"
	"syscall"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// steady has a ring settle soon, and never take a node that is starved of the processor for dead.
var steady = []string{`timeouts.update = "200ms"`, `timeouts.update_max = "400ms"`, "counters.probe = 1000"}

// withCube is steady with a cube of two clusters, which any two neighbours in a testRing fill.
var withCube = slices.Concat(steady, []string{"cube.dimension = 1", "cube.s_min = 1"})

var settled = fleet.All(fleet.Neighbours, fleet.SuccessorList, fleet.Fingers, fleet.Lookups)

// A member is one address and one data directory, and the process that has them now.
type member struct {
	*fleet.Process
	fleet    *fleet.Fleet
	dataDir  string
	settings []string
	// seen has the hashes of the messages that its present process has sent or delivered.
	seen map[ring.ID]bool
}

// A testRing is members in the order of their start. Their ids begin with a 0 bit and a 1 bit in turn.
type testRing []*member

// startRing returns a settled ring of one build.
func startRing(ctx context.Context, t *testing.T, b build, size int, settings []string) (r testRing) {
	t.Helper()
	for i := range size {
		m := &member{dataDir: t.TempDir(), settings: settings}
		m.start(ctx, t, b, fleet.Spec{
			Seeds: r[:min(i, 1)].group(),
			Suits: func(id ring.ID) bool { return int(id.Bytes()[0]>>7) == i%2 },
		})
		r = append(r, m)
	}
	r.await(ctx, t, settled)
	return r
}

func (r testRing) group() (group fleet.Group) {
	for _, m := range r {
		group = append(group, m.Process)
	}
	return group
}

func (r testRing) await(ctx context.Context, t *testing.T, check fleet.Check) {
	t.Helper()
	must(t, r.group().Await(ctx, check, nil))
}

// start gives the member a fleet of its own, since a fleet runs one binary.
func (m *member) start(ctx context.Context, t *testing.T, b build, spec fleet.Spec) {
	t.Helper()
	f, err := fleet.New(b.binary)
	must(t, err)
	t.Cleanup(func() { must(t, f.Close()) })
	spec.Config = append(slices.Clone(m.settings), fmt.Sprintf("data_dir = %q", m.dataDir))
	m.fleet, m.seen = f, map[ring.ID]bool{}
	m.Process, err = f.Add(spec)
	must(t, err)
	must(t, f.Start(ctx, m.Process))
}

// restart starts a member that has ended, at the same address and with the same data directory.
func (m *member) restart(ctx context.Context, t *testing.T, b build, seeds testRing) {
	t.Helper()
	m.start(ctx, t, b, fleet.Spec{Port: m.Addr().Endpoint.Port(), Seeds: seeds.group()})
}

// stop has the member leave, as a service manager does, and returns once it is gone.
func (m *member) stop(ctx context.Context, t *testing.T) {
	t.Helper()
	must(t, m.fleet.Signal(m.ID(), syscall.SIGTERM))
	eventually(ctx, t, func() error {
		if m.Running() {
			return fmt.Errorf("%s has not left. The end of its log:\n%s", m, m.LogTail())
		}
		return nil
	})
}

// kill ends every member with no handover, so that its files stay as they are.
func (r testRing) kill(t *testing.T) {
	t.Helper()
	for _, m := range r {
		must(t, m.fleet.Kill(m.ID()))
	}
}

func (m *member) String() string { return m.Addr().Endpoint.String() }
