package machine_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func newEnv() *machine.Env {
	return &machine.Env{Rand: rand.New(rand.NewPCG(1, 2))}
}

// run advances the time by d, and fires each timer at its deadline.
func run(env *machine.Env, d time.Duration) {
	end := env.Now + d
	for at, ok := env.Deadline(); ok && at <= end; at, ok = env.Deadline() {
		env.Now = max(env.Now, at)
		if timer := env.Expired(); timer != nil {
			timer.Fire()
		}
	}
	env.Now = end
}

func TestOnlyAnotherNodesMessageGainsAHopWhenForwarded(t *testing.T) {
	env, other := newEnv(), wire.Addr{ID: ring.Pow2(1)}
	env.Self = wire.Addr{ID: ring.Pow2(0)}
	for sender, want := range map[wire.Addr]int{env.Self: 3, other: 4} {
		if m := env.Forward(&wire.Message{Sender: sender, Retransmit: 3}, other); m.Retransmit != want || m.Sender != env.Self {
			t.Errorf("from %s: relayed %+v, want %d hops", sender.ID, m, want)
		}
	}
}
