package machine_test

import (
	"math/rand/v2"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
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
