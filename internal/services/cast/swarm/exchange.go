package swarm

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Two linked nodes exchange reports in a call, which either makes when it has news:
//
//	key, report [, age in ms, head] -> report

const (
	// The gap between reports to one link follows the time of a fetch, so that they
	// take the same small share of any uplink.
	minUpdateGap = 5 * time.Millisecond
	maxUpdateGap = 250 * time.Millisecond
	never        = time.Duration(math.MaxInt64)
)

// A report is where a node stands in a swarm.
type report struct {
	ticket machine.Ticket
	// has is the pieces that may be fetched from it.
	has set
	// taken counts the pieces that it has asked the report's receiver for.
	taken int
	// deals is set by the first source, and spent by a node that has uploaded its share so far.
	deals, spent bool
}

func (r *report) writeTo(w *pack.Writer) {
	has, _ := binary.Append(make([]byte, 0, maxPieces/8), binary.LittleEndian, r.has[:]) // it cannot fail
	w.Bin(r.ticket[:])
	w.Bin(has)
	w.Uint(uint64(r.taken))
	w.Bool(r.deals)
	w.Bool(r.spent)
}

func readReport(r *pack.Reader) (rep report) {
	ticket, has := r.Bin(), r.Bin()
	rep.taken, rep.deals, rep.spent = int(min(r.Uint(), maxPieces)), r.Bool(), r.Bool()
	if len(ticket) != len(rep.ticket) || len(has) != maxPieces/8 {
		r.Fail(rpc.Malformed)
		return report{}
	}
	rep.ticket = machine.Ticket(ticket)
	_, _ = binary.Decode(has, binary.LittleEndian, rep.has[:]) // the length is right
	return rep
}

// shown returns the pieces that a link may know of.
func (s *Swarm) shown(l *link) set {
	if s.dealer != nil {
		return l.dealt
	}
	return s.has
}

func (s *Swarm) writeReport(w *pack.Writer, l *link) {
	l.told, l.toldAsked, l.toldSpent, l.toldAt = s.shown(l), l.asked, s.spent(), s.env.Now
	mine := report{ticket: s.ticket, has: l.told, taken: l.asked, deals: s.dealer != nil, spent: s.spent()}
	mine.writeTo(w)
}

// hear adds a report to what is known of a link. Reports may overtake each other.
func (s *Swarm) hear(l *link, theirs report) {
	if theirs.ticket != l.ticket { // it has begun, or begun again
		l.report, l.gainedAt = report{ticket: theirs.ticket}, s.env.Now
	}
	s.given += max(theirs.taken-l.taken, 0)
	gained := theirs.has.within(s.every).without(l.has)
	if !gained.empty() {
		l.gainedAt = s.env.Now
	}
	l.has, l.taken = l.has.union(gained), max(l.taken, theirs.taken)
	l.deals, l.spent, l.known, l.heardAt = theirs.deals, theirs.spent, true, s.env.Now
	if s.dealer != nil {
		s.dealer.delivered(gained.within(l.dealt), s.env.Now)
		s.deal(l)
	} else {
		s.beginGrace(gained)
	}
}

// hasNews reports whether a link would act on a report.
func (s *Swarm) hasNews(l *link) bool {
	untold := s.shown(l).without(l.told)
	switch {
	case !l.known || !untold.without(l.has).empty():
		return true
	case !untold.empty() && (l.deals || s.Whole()): // a dealer follows each piece, and any link when we need no more
		return true
	}
	return l.asked-l.toldAsked > len(s.pieces)/32 || l.toldSpent != s.spent() && l.has != s.every
}

// update sends a link its news, or returns how long that must wait.
func (s *Swarm) update(l *link) time.Duration {
	if l.calling || !s.hasNews(l) {
		return never
	}
	if wait := l.toldAt + min(max(s.fetchTime/2, minUpdateGap), maxUpdateGap) - s.env.Now; wait > 0 {
		return wait
	}
	var args pack.Writer
	args.Uint(s.Key)
	s.writeReport(&args, l)
	if !l.known {
		// The age allows for the call's way. Otherwise each hop would put the expiry off, and
		// nodes that have given the payload up would bring it back to each other for ever.
		args.Uint(uint64((s.env.Now - s.Began + s.group.Chord.RTO(l.addr)).Milliseconds()))
		args.Raw(s.Head)
	}
	l.calling = true
	sentAt, stub := s.env.Now, rpc.Stub{Endpoint: s.group.RPC, Type: wire.Stripes}
	stub.Call(l.addr, &args, rpc.Payload{}, func(result rpc.Result, err error) {
		if !slices.Contains(s.links, l) { // it has been dropped meanwhile, or the swarm has ended
			return
		}
		l.calling = false
		r := pack.NewReader(result.Args)
		if theirs := readReport(r); err != nil || r.Err() != nil {
			s.dropLink(l)
		} else {
			l.measure(s.env.Now - sentAt)
			s.hear(l, theirs)
		}
		s.step()
	})
	return never
}

// serve waits until the caller has proved its address, since a link draws many reports.
func (g *Group) serve(r *rpc.Request) {
	args := pack.NewReader(r.Args)
	key, theirs := args.Uint(), readReport(args)
	if !r.Valid(args) {
		return
	}
	r.OnceVerified(func() {
		s, refusal := g.find(key, args)
		if refusal != rpc.OK {
			r.Refuse(refusal)
			return
		}
		l := s.linkTo(r.From)
		if l == nil && s.started {
			l = s.addLink(r.From)
		}
		if l == nil {
			s.Suggest(r.From)
			r.Refuse(rpc.Busy)
			return
		}
		s.hear(l, theirs)
		s.fetchMore()
		var result pack.Writer
		s.writeReport(&result, l)
		r.Reply(result.Bytes(), rpc.Payload{})
		s.step()
	})
}

// find returns the swarm with a key, which the rest of the args may introduce.
func (g *Group) find(key uint64, rest *pack.Reader) (*Swarm, rpc.Status) {
	if g.byKey[key] == nil && rest.Len() > 0 {
		age := rpc.ReadDuration(rest)
		if refusal := g.introduce(rest, age); refusal != rpc.OK {
			return nil, refusal
		}
	}
	if g.byKey[key] == nil {
		return nil, rpc.NotKept
	}
	return g.byKey[key], rpc.OK
}
