package swarm

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

func TestACallIntroducesASwarmOnlyWithAHeadThatIsAccepted(t *testing.T) {
	for name, c := range map[string]struct {
		rest    []uint64
		outcome error
	}{
		"no head":  {nil, rpc.NotKept},
		"refused":  {[]uint64{0, headByte + 1}, rpc.NotPublisher},
		"expired":  {[]uint64{1<<64 - 1, headByte}, rpc.NotKept},
		"accepted": {[]uint64{1500, headByte}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			p := r.peer(set{}, 0)
			want(t, "the call", p.tell(0, c.rest...), c.outcome)
			if c.outcome != nil {
				r.wantNothingLeft()
				return
			}
			want(t, "the call again", p.tell(0, c.rest...), nil)
			want(t, "swarms", len(r.swarms), 1)
			want(t, "began", r.swarms[0].Began, -1500*ms)
		})
	}
}

func TestOnlyTheFirstCallCarriesTheHead(t *testing.T) {
	r := newRig(t)
	s := r.joinContent(r.content(0, time.Second))
	p := r.suggest(s, 1)[0]
	transit := r.Chord.RTO(p.addr)
	r.run(2 * tick)
	s.Fill(blockPieces)
	r.run(time.Second)
	want(t, "calls", p.calls, 2)
	want(t, "heads", p.heads, 1)
	want(t, "the age", p.age, time.Second+tick+transit)
}

func TestAnUnverifiedCallerDrawsNoReports(t *testing.T) {
	r := newRig(t)
	r.Env.Closed = false
	s, p := r.join(), r.peer(setOf(leaves), ms)
	p.unproven = true
	want(t, "the call", p.tell(0), rpc.ErrSilent)
	r.Env.Closed = true // for the next caller
	r.link(everyPiece, ms)
	r.run(life / 2)
	r.wantEnds(s, true)
	want(t, "shown", p.shown, report{})
	want(t, "invited", p.invited, false)
	want(t, "calls and fetches", p.calls+len(p.fetched), 0)
}

func TestReportsAddUpUntilTheTicketChanges(t *testing.T) {
	r := newRig(t)
	s, p := r.seed(false), r.peer(setOf(1, 2, maxPieces-1), 0)
	p.taken = 5
	p.gain(set{})
	p.has, p.taken = setOf(1), 3
	p.gain(set{})
	want(t, "after an older report", s.peers.links[0].report, report{ticket: p.ticket, has: setOf(1, 2), taken: 5})
	p.ticket[0]++
	p.gain(set{})
	want(t, "after a restart", s.peers.links[0].report, p.report)
	want(t, "given", s.uploader.given, 8)
}

func TestALinkIsCalledOnlyWithNewsThatItWouldActOn(t *testing.T) {
	one := setOf(leaves)
	for name, c := range map[string]struct {
		here   set
		theirs report
		asked  int
		calls  int
	}{
		"nothing new":            {},
		"nothing for a dealer":   {theirs: report{deals: true}},
		"a piece that it lacks":  {here: one, calls: 1},
		"a piece that it has":    {here: one, theirs: report{has: one}},
		"a dealer's piece":       {here: one, theirs: report{has: one, deals: true}, calls: 1},
		"the last piece":         {here: everyPiece, theirs: report{has: everyPiece}, calls: 1},
		"a few fetches from it":  {asked: 2},
		"enough fetches from it": {asked: 3, calls: 1},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			s, p := r.join(), r.link(set{}, 0)
			l := s.peers.links[0]
			p.has, p.deals = c.theirs.has, c.theirs.deals
			s.stock.has, l.report, l.source.asked = c.here, p.report, c.asked
			r.run(time.Second)
			want(t, "calls", p.calls, c.calls)
		})
	}
}

func TestTheGapBetweenReportsFollowsTheTimeOfAFetch(t *testing.T) {
	for fetchTime, gap := range map[time.Duration]time.Duration{0: minUpdateGap, 60 * ms: 30 * ms, time.Hour: maxUpdateGap} {
		r := newRig(t)
		s, p := r.join(), r.link(set{}, 0)
		s.fetcher.meanTime = fetchTime
		s.Fill(blockPieces)
		r.run(gap - ms)
		want(t, "calls within the gap", p.calls, 0)
		r.run(ms)
		want(t, "calls after it", p.calls, 1)
	}
}

func TestALinkHasOneCallOpenAtATime(t *testing.T) {
	r := newRig(t)
	s := r.join()
	p := r.suggest(s, 1)[0]
	p.silent = true
	s.step()
	r.run(tick)
	want(t, "calls", p.calls, 1)
}

// FuzzExchange gives the same bytes to a node as the args of a call and as a result,
// while it downloads and while it deals. Beside an honest link, it must end whole and leave nothing.
func FuzzExchange(f *testing.F) {
	p := &peer{report: report{has: indexesBelow(maxPieces), taken: 1 << 40, deals: true, spent: true}}
	for _, seed := range [][]byte{p.args(0), p.args(1, 5, headByte), p.encode()} {
		f.Add(seed)
		f.Add(seed[:len(seed)-1])
	}
	for _, sizes := range [][2]int{{15, 32}, {16, 31}, {17, 32}, {16, 33}} {
		var w pack.Writer
		w.Bin(make([]byte, sizes[0]))
		w.Bin(make([]byte, sizes[1]))
		w.Uint(0)
		w.Bool(false)
		w.Bool(false)
		f.Add(w.Bytes())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		data = append([]byte{}, data[:min(len(data), rpc.MaxArgs)]...)
		isReport := func(r *pack.Reader) bool {
			ticket, has, _, _, _ := r.Bin(), r.Bin(), r.Uint(), r.Bool(), r.Bool()
			return r.Err() == nil && len(ticket) == 16 && len(has) == 32
		}
		for _, deal := range []bool{false, true} {
			r := newRig(t)
			r.introduce = func(*pack.Reader, time.Duration) rpc.Status { return rpc.NotPublisher }
			var s *Swarm
			if deal {
				s = r.seed(true)
			} else {
				s = r.join()
			}
			caller, callee, args := r.peer(set{}, ms), r.suggest(s, 1)[0], pack.NewReader(data)
			callee.result = data
			key := args.Uint()
			valid, err := isReport(args), caller.call(data)
			want(t, "refused as malformed", errors.Is(err, rpc.Malformed), !valid)
			want(t, "the caller is linked", s.peers.linkTo(caller.addr) != nil, valid && key == 0)
			s.step()
			r.run(0)
			want(t, "the callee is linked", s.peers.linkTo(callee.addr) != nil, isReport(pack.NewReader(data)))
			want(t, "given is in bounds", s.uploader.given >= 0 && s.uploader.given <= 2*maxPieces, true)

			r.link(everyPiece, ms)
			r.run(time.Second)
			want(t, "intact", bytes.Equal(bytes.Join(s.Stripes(), nil), block), true)
			s.Release()
			r.run(linger + tick)
			r.wantNothingLeft()
		}
	})
}
