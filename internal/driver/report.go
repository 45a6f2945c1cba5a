package driver

import (
	"context"
	"log/slog"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/services"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The Reporter logs and counts a node's events. It belongs to the handler, except that
// the reader too may call metOlder.
type Reporter struct {
	// These count the ring's events of those kinds, for node.Counters.
	Resets, Merges, PeersLost uint64

	log      *slog.Logger
	handler  *handler.Handler
	services *services.Set
	socket   *transport.Socket

	join  joinReport
	store storeLog
	// The nodes that cannot share our ring: those of an older release, and those of another store.
	older       outsiders
	otherStores outsiders
	// The earliest times for the next line about a merge, and about lost broadcasts.
	nextMergeLog time.Duration
	nextLossLog  time.Duration
}

func (r *Reporter) observe(e chord.Event) {
	switch e.Kind {
	case chord.StateChanged:
		r.stateChanged()
	case chord.PredecessorChanged:
		r.log.Debug("predecessor changed", "predecessor", e.Peer)
	case chord.SuccessorsChanged:
		r.log.Debug("successors changed", "successor", r.handler.Chord.Successor())
	case chord.PeerLost:
		r.PeersLost++
		r.log.Info("a peer stopped answering", "peer", e.Peer)
	case chord.PeerLeft:
		r.log.Debug("a peer left", "peer", e.Peer)
	case chord.Merged:
		r.Merges++
		r.merged(e.Peer)
	case chord.Reset:
		r.Resets++
		r.log.Warn("every known peer is gone; starting over")
	case chord.JoinFailed:
		r.joinFailed()
	case chord.HomeChanged:
		r.homeChanged(e.Peer)
	case chord.AddressChanged:
		r.addressChanged(e.Peer)
	case chord.MetOlderRelease:
		r.metOlder(e.Peer.Endpoint)
	case chord.MetOtherStore, chord.RefusedOtherStore:
		r.metOtherStore(e.Peer, e.Store)
	case chord.StoreAdopted:
		r.log.Info("this node belongs to its ring's store now", "store", e.Store, "peer", e.Peer)
	}
}

// stateChanged logs the new state, and forgets why earlier joins failed.
func (r *Reporter) stateChanged() {
	c := r.handler.Chord
	member := c.State() == chord.Member
	switch {
	case member && c.Successor() == r.handler.Env.Self:
		r.log.Info("founded a ring")
	case member:
		r.log.Info("joined the ring", "successor", c.Successor(), "addr", r.handler.Env.Self)
	case c.State() == chord.Client:
		r.log.Info("running as a client, which owns no keys", "reason", barReasons[r.handler.Reach.Bar()])
	case c.State() == chord.Leaving:
		r.log.Info("leaving the ring")
	}
	r.join.text = ""
	r.join.logged = ""
}

// homeChanged logs that the member home now serves this client or, if home is zero, that the one
// which did is lost. Either way it forgets why earlier joins failed.
func (r *Reporter) homeChanged(home wire.Addr) {
	r.join.text = ""
	if home.IsZero() {
		r.log.Info("lost the member that served this client; looking for another")
		return
	}
	r.join.logged = ""
	r.log.Info("a member serves this client", "home", home, "addr", r.handler.Env.Self)
}

// addressChanged logs the node's new address. While joins are failing it does so only at level debug,
// since the node may then try its IPv4 and IPv6 addresses by turns for ever.
func (r *Reporter) addressChanged(self wire.Addr) {
	level := slog.LevelInfo
	if r.join.logged != "" {
		level = slog.LevelDebug
	}
	r.log.Log(context.Background(), level, "this node's address has changed", "addr", self, "id", self.ID)
}

// mergeLogGap is the least time between two lines about a merge. In one merge, a node may find many peers.
const mergeLogGap = time.Minute

func (r *Reporter) merged(peer wire.Addr) {
	if now := r.handler.Env.Now; now >= r.nextMergeLog {
		r.nextMergeLog = now + mergeLogGap
		r.log.Info("found another ring; merging", "peer", peer)
	}
}

func (r *Reporter) lostBroadcasts() {
	if now := r.handler.Env.Now; now >= r.nextLossLog {
		r.nextLossLog = now + dropLogGap
		r.log.Warn("this client has lost broadcasts: its home no longer had them, or they were stale or over max_payload",
			"total", r.services.Client.Lost)
	}
}

func (r *Reporter) observeStore(e store.Event) {
	r.store.write(e, r.handler.Chord.Store(), r.handler.Env.Now)
}
