// These are the timers that drive `stabilize`, `fix fingers` and `check predecessor`. The
// specification plans one, for `fix fingers`, which stabilizes once in each sweep of the fingers.
// That repairs a ring too slowly, so here each procedure has a ticker of its own.
//
// A ticker runs every timeouts.update at first. It slows down while nothing changes,
// and a procedure that finds a change speeds it up again. Only a member's tickers run.

package chord

// fingerSlowdown is how many times slower than the other tickers `fix fingers` may become.
// A wrong finger only costs hops, and hints mend most of them first.
const fingerSlowdown = 4

// setUpTimers says what each timer runs. It starts none.
func (n *Node) setUpTimers() {
	fastest := n.cfg.Timeouts.Update
	slowest := n.cfg.Timeouts.UpdateMax
	n.stabilizing = n.env.NewTicker(fastest, slowest, func() {
		n.Stabilize()
		n.merger.seekSeedAhead()
	})
	n.fixer.ticker = n.env.NewTicker(fastest, fingerSlowdown*slowest, n.FixFingers)
	n.checkingPredecessor = n.env.NewTicker(fastest, slowest, n.CheckPredecessor)
	n.merger.ticker = n.env.NewTicker(fastest, n.cfg.Timeouts.Merge, func() {
		n.merger.seekOtherRings()
		n.doorkeeper.checkOwner(n.lookups.takeLastOwner())
	})

	n.listChanged.Do = func() { n.hintToStabilize(n.predecessor.peer) }
	n.joiner.timer.Do = n.joiner.joinNextSeed
	n.leaver.timer.Do = n.leaver.askToLeave
}

func (n *Node) startTickers() {
	n.stabilizing.Start()
	n.fixer.ticker.Start()
	n.checkingPredecessor.Start()
	n.merger.ticker.StartSlow()
	if n.alone() {
		n.merger.ticker.SpeedUp() // the ring that it has failed to find may exist after all
	}
}

func (n *Node) stopTickers() {
	n.stabilizing.Stop()
	n.fixer.ticker.Stop()
	n.checkingPredecessor.Stop()
	n.merger.ticker.Stop()
}
