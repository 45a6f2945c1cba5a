package chord

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
)

func TestOwnRequestHasNotOvershot(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.Lookup(place(245).id(), func(Answer) {})
	s.wantSent("ask 150")
}

func TestWouldSendKeepsTheHopLimitForForwardsOnly(t *testing.T) {
	s := newStill(t, config.Enecuum)
	limit := s.router.hopLimit()
	next := func(id place, forwards int) place {
		return placeOf(s.WouldSend(id.id(), place(222).id(), place(200).id(), forwards).ID)
	}
	stillWants(s, "below the limit", next(100, limit-2), 80)
	stillWants(s, "at the limit", next(100, limit-1), 0)
	stillWants(s, "our own key at the limit", next(5, limit-1), 10)
	s.leaving()
	stillWants(s, "with no route", next(5, 0), 0)
	s.wantSent("")
}
