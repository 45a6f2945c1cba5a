package swarm

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

const (
	// The gap between reports to one link is half the time of a fetch, so that they take
	// the same small share of any uplink. These bound it.
	minUpdateGap = 5 * time.Millisecond
	maxUpdateGap = 250 * time.Millisecond
	// A link counts its uploads by our reports. Asking it for over one part in
	// unreportedParts of the payload is worth a report of its own.
	unreportedParts = 32
)

// The exchange keeps each link told of what this node has, and records what each link has.
// Two linked nodes swap reports in a call, which either makes when it has news:
//
//	key, report [, age in ms, head] -> report
type exchange struct {
	env      *machine.Env
	chord    *chord.Node
	stub     rpc.Stub
	content  *Content
	stock    *stock
	peers    *peers
	fetcher  *fetcher
	uploader *uploader
	// onChange is called when a call of ours has ended.
	onChange func()
}

// hasNews reports whether a link would act on a report from this node. l.told is what the last one said.
func (e *exchange) hasNews(l *link) bool {
	if !l.knowsPayload {
		return true // it needs the head
	}
	untold := e.uploader.shown(l).without(l.told.has)
	if !untold.without(l.has).empty() {
		return true // it may fetch those
	}
	// Pieces that the link has already matter to it in two cases. It is the dealer (the payload's first source),
	// which follows every piece. Or we are now complete, so it can stop keeping its copy for us.
	caresAboutEveryPiece := l.deals || e.stock.whole()
	if caresAboutEveryPiece && !untold.empty() {
		return true
	}
	unreportedFetches := l.source.asked - l.told.taken
	if unreportedFetches > len(e.stock.pieces)/unreportedParts {
		return true // it may have uploaded its share, and not know it
	}
	// Whether this node has uploaded its share matters only to a link that has yet to choose where to fetch.
	stillFetches := l.has != e.stock.every
	return stillFetches && l.told.spent != e.uploader.spent()
}

// sendNews calls a link that is owed a report. If the last report to it is too
// recent, it returns how long the call must wait. In any other case it returns never.
func (e *exchange) sendNews(l *link) (wait time.Duration) {
	if l.calling || !e.hasNews(l) {
		return never
	}
	gap := clamp(e.fetcher.meanTime/2, minUpdateGap, maxUpdateGap)
	if due := l.toldAt + gap; due > e.env.Now {
		return due - e.env.Now
	}
	e.call(l)
	return never
}

// call sends a link our report, and also the payload's head if the link may not know of it.
func (e *exchange) call(l *link) {
	var args pack.Writer
	args.Uint(e.content.Key)
	e.tell(l, &args)
	if !l.knowsPayload {
		// The age allows for the call's way. Otherwise each hop would put the expiry off, and
		// nodes that have given the payload up would bring it back to each other for ever.
		age := e.env.Now - e.content.Began + e.chord.RTO(l.addr)
		rpc.WriteDuration(&args, age)
		args.Raw(e.content.Head)
	}
	l.calling = true
	sentAt := e.env.Now
	e.stub.Call(l.addr, &args, rpc.Payload{}, func(result rpc.Result, err error) {
		e.callEnded(l, sentAt, result, err)
	})
}

// callEnded takes the report with which a link has answered. It drops the link if the call
// has brought none, for whatever reason: silence, a refusal, or no room here to make the call.
func (e *exchange) callEnded(l *link, sentAt time.Duration, result rpc.Result, err error) {
	if !slices.Contains(e.peers.links, l) { // it has been dropped meanwhile, or the swarm has closed
		return
	}
	l.calling = false
	r := pack.NewReader(result.Args)
	theirs := readReport(r)
	if err != nil || r.Err() != nil {
		e.peers.dropLink(l)
	} else {
		l.source.measure(e.env.Now - sentAt)
		e.hear(l, theirs)
	}
	e.onChange()
}

// answer replies to a link's call with our report.
func (e *exchange) answer(r *rpc.Request, l *link) {
	var result pack.Writer
	e.tell(l, &result)
	r.Reply(result.Bytes(), rpc.Payload{})
}

// tell writes our report for a link, and records that the link has been told it.
func (e *exchange) tell(l *link, w *pack.Writer) {
	l.told = report{
		ticket: e.stock.ticket,
		has:    e.uploader.shown(l),
		taken:  l.source.asked,
		deals:  e.uploader.dealing(),
		spent:  e.uploader.spent(),
	}
	l.toldAt = e.env.Now
	l.told.writeTo(w)
}

// hear adds a link's report to what is known of the link. Reports may overtake each other,
// so its pieces and its count of fetches only ever grow, for as long as its ticket is the same.
// A dealer then deals the link more. Any other node begins the grace of the new pieces: see share.go.
func (e *exchange) hear(l *link, theirs report) {
	now := e.env.Now
	if theirs.ticket != l.ticket { // it has begun, or begun again
		l.report = report{ticket: theirs.ticket}
		l.hand.gainedAt = now
	}
	if theirs.taken > l.taken {
		e.uploader.given += theirs.taken - l.taken
		l.taken = theirs.taken
	}
	gained := theirs.has.within(e.stock.every).without(l.has)
	if !gained.empty() {
		l.has = l.has.union(gained)
		l.hand.gainedAt = now
	}
	l.deals = theirs.deals
	l.spent = theirs.spent
	l.knowsPayload = true
	l.heardAt = now

	if dealer := e.uploader.dealer; dealer != nil {
		dealer.measureTurnaround(l, gained)
		dealer.deal(l)
	} else {
		e.fetcher.beginGrace(gained)
	}
}
