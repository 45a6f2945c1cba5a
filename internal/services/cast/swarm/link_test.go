package swarm

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

func TestANodeMakesItsDegreeOfLinksAndADealerTwice(t *testing.T) {
	for links, begin := range map[int]func(*rig) *Swarm{
		0:          func(r *rig) *Swarm { return r.seed(false) },
		degree:     (*rig).join,
		2 * degree: func(r *rig) *Swarm { return r.seed(true) },
	} {
		r := newRig(t)
		s := begin(r)
		caller := r.link(set{}, 0)
		peers := r.suggest(s, 3*degree)
		s.Suggest(caller.addr)
		s.step()
		r.run(stallTime - ms)
		want(t, "the latest suggested", called(peers[:links]), links)
		want(t, "links", len(s.peers.links), links+1)
		r.run(ms + stallTime)
		if s.Whole() {
			want(t, "links later", len(s.peers.links), links+1)
		} else {
			want(t, "links after two stalls", len(s.peers.links), links+3)
		}
	}
}

func TestAFarLinkCountsForLess(t *testing.T) {
	for roundTrip, links := range map[time.Duration]int{ms: degree, nearLink: degree, 2 * nearLink: 2 * degree, time.Hour: 3*degree - 1} {
		r := newRig(t)
		s := r.join()
		r.suggest(s, 4*degree)
		for range 4 * degree {
			s.step()
			for _, l := range s.peers.links {
				l.source.roundTrip = roundTrip
			}
		}
		want(t, "links", len(s.peers.links), links)
	}
}

func TestALinkThatFailsIsReplaced(t *testing.T) {
	for name, spoil := range map[string]func(*peer){
		"refusal":   func(p *peer) { p.status = rpc.Busy },
		"malformed": func(p *peer) { p.result = []byte{1} },
		"silence":   func(p *peer) { p.silent = true },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			s := r.seed(true)
			peers := r.suggest(s, 2*degree+1)
			spoil(peers[0])
			s.step()
			r.run(life / 2)
			want(t, "its link", s.peers.linkTo(peers[0].addr), nil)
			want(t, "the others called", called(peers[1:]), 2*degree)
		})
	}
}

func TestSuggestionsAreBoundedAndDistinct(t *testing.T) {
	r := newRig(t)
	s := r.seed(false)
	s.Suggest(r.suggest(s, 2)[1].addr)
	want(t, "candidates", len(s.peers.candidates), 2)
	r.suggest(s, 3*maxLinks)
	want(t, "candidates", len(s.peers.candidates), maxLinks+1)
}

func TestOnlyAUselessLinkMakesWayAndOnlyAtTheBound(t *testing.T) {
	for name, c := range map[string]struct {
		has      set
		deals    bool
		failures int
		quiet    time.Duration
		outcome  error
	}{
		"it takes":                {outcome: rpc.Busy},
		"it gives":                {has: everyPiece, outcome: rpc.Busy},
		"it deals":                {deals: true, outcome: rpc.Busy},
		"it fails to give":        {has: everyPiece, failures: 1},
		"it has nothing, is mute": {quiet: linger},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			s, p := r.join(), r.link(c.has, 0)
			s.peers.links[0].source.failures, s.peers.links[0].heardAt, s.peers.links[0].deals = c.failures, -c.quiet, c.deals
			for range maxLinks - 1 {
				r.link(set{}, 0)
			}
			want(t, "links below the bound", len(s.peers.links), maxLinks)
			late := r.peer(set{}, 0)
			want(t, "one more", late.tell(0), c.outcome)
			want(t, "it is invited", late.invited, c.outcome == nil)
			want(t, "the old link is kept", s.peers.linkTo(p.addr) != nil, c.outcome != nil)
			want(t, "suggested peers called", called(r.suggest(s, 1)), 0)
			r.run(tick)
			want(t, "links", len(s.peers.links), maxLinks)
		})
	}
}

func TestInvitationsAreBounded(t *testing.T) {
	r := newRig(t)
	s, first := r.seed(false), r.link(everyPiece, 0)
	for range maxInvited - 1 {
		r.link(everyPiece, 0)
	}
	want[error](t, "one more", r.peer(everyPiece, 0).tell(0), rpc.Busy)
	want(t, "links", len(s.peers.links), maxLinks)
	first.invited = false
	want(t, "one that was invited before", first.tell(0), nil)
	want(t, "it is invited again", first.invited, false)
}

func TestPeersThatRefuseAgainAndAgainDoNotUseUpTheInvitations(t *testing.T) {
	r := newRig(t)
	s, busy := r.join(), r.peer(set{}, 0)
	busy.status = rpc.Busy
	for range maxInvited {
		s.Suggest(busy.addr)
		s.step()
		r.run(0)
	}
	r.link(everyPiece, ms)
	r.run(time.Second)
	r.wantEnds(s, true)
}

// A peer whose call has failed drops its link, and tells no more until it is called.
func TestAStalledNodeCallsTheLinksThatMayHaveDroppedIt(t *testing.T) {
	r := newRig(t)
	s, p := r.join(), r.link(set{}, ms)
	p.has = everyPiece
	r.run(linger - ms)
	want(t, "calls", p.calls, 0)
	r.run(stallTime)
	r.wantEnds(s, true)
}
