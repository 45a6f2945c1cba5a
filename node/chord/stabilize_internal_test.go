package chord

import (
	"testing"
	"time"
)

func TestANearerNodeIsAskedAgainSoonAfterALostProbe(t *testing.T) {
	s, _ := doubting(t)
	s.considerSuccessor(place(15).addr())
	s.considerSuccessor(place(15).addr())
	s.wantSent("probe 15")
	s.env.Now += time.Second
	s.considerSuccessor(place(15).addr())
	s.wantSent("probe 15")
}
