package swarm

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// linger is how long a link may be silent before this node supposes that it has left the swarm.
const linger = 5 * time.Second

// A link is a peer with which this node exchanges reports and pieces of one payload.
type link struct {
	addr wire.Addr
	// report is the sum of the peer's reports. So l.has is the pieces that the peer offers.
	report
	// chosen is set if this node made the link, and not the peer. Only such links count towards those it must make.
	chosen bool
	// knowsPayload is set by each report from the peer, and cleared if that is silent
	// while the download stalls. While it is not set, each call to the peer carries the payload's head.
	knowsPayload bool
	// heardAt is when its last report came or, before the first, when the link was made.
	heardAt time.Duration

	// told is the last report that the peer was sent, and toldAt is when.
	told   report
	toldAt time.Duration
	// calling is set while a call to the peer is open. There is one at a time.
	calling bool

	// source is the fetcher's record of the link. hand matters only if this node is the dealer, the first source.
	source source
	hand   hand
}

func newLink(addr wire.Addr, now time.Duration) *link {
	return &link{
		addr:    addr,
		heardAt: now,
		toldAt:  now - maxUpdateGap, // so that the first report need not wait
		source:  source{window: firstWindow},
	}
}

// silent reports whether the peer has sent no report for so long that it has probably left the swarm.
func (l *link) silent(now time.Duration) bool { return now-l.heardAt >= linger }

// mayFetch reports whether the peer may still want some of a payload's pieces from this node: it lacks
// some, and is not silent. A dealer never does: it has them all, though its reports show only some.
func (l *link) mayFetch(every set, now time.Duration) bool {
	lacksSome := l.has != every && !l.deals
	return lacksSome && !l.silent(now)
}
