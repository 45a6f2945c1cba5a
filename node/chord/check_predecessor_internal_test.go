package chord

import (
	"testing"
	"time"
)

func TestAFailedSearchForThePredecessorProbesNobodyInAClosedNetworkToo(t *testing.T) {
	s, _ := doubting(t)
	s.env.Closed, s.cfg.Counters.Lookup = true, 1
	s.losePredecessor()
	s.CheckPredecessor()
	s.ack(s.last())
	s.judged = len(s.sent)
	s.elapse(time.Minute)
	s.wantSent("")
}
