package agreement

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A disk that is restored from a snapshot looks whole, but has forgotten writes and votes. Only the
// other holders can tell. So a node counts its progress on its disk, and tells them the count within
// timeouts.update of a write. After a start it plays no part in a view until they have vouched that
// they never heard of a higher count than it started with. If one has, it becomes a new holder.
//
// The same request finds a clone: the node also asks at the address that its views have for itself.

// Why a node has become a new holder.
var (
	ErrRolledBack = errors.New("another holder has seen it further on than its disk is, so that has been rolled back")
	ErrCloned     = errors.New("another node runs on the same volume, so this one is a clone")
)

// maxAsked bounds the holders that a node remembers having asked. Past it, it forgets them and asks again.
const maxAsked = 1024

// vouching is how far a node has got, since it started, in having the other holders vouch for it.
type vouching struct {
	// run is random, and names this start of the node.
	run uint64
	// counterAtStart is the count of progress that the node found on its disk.
	counterAtStart uint64
	// asked is nil until the node first asks.
	asked map[view.Holder]*question
	// vouched is set for good once EnsureVouched has passed a view in which another node has vouched.
	// The node then asks no more, for any view.
	vouched bool
	// nextAdvance runs while there is a write that the counter does not show yet.
	nextAdvance machine.Timer
}

// A question is the request to one holder, at one address, to vouch for this node. It is repeated until the holder does.
type question struct {
	// open is set while a call is under way, and askedAt is when the last one began.
	open    bool
	askedAt time.Duration
	// tried is set once any call has been answered, or has failed. The node plays no part until all questions are.
	tried   bool
	vouches bool
}

// Start notes the counter that the disk had, and fills the cache of views. Call it once the ledger has been loaded.
func (a *Agreement) Start() {
	a.vouching.run = a.host.Env.Rand.Uint64()
	a.vouching.counterAtStart = a.ledger.Counter()
	a.recall(ring.Range{})
}

// needsVouching reports whether the node's disk may still turn out to have been rolled back.
func (a *Agreement) needsVouching() bool { return !a.vouching.vouched && !a.ledger.Fresh() }

// EnsureVouched reports whether the node's disk is trusted enough for it to play its part in a view. It is if the
// incarnation is new since the start, or has been vouched for already. Otherwise a call to each node that it has asked
// must have ended, and a majority of the view's holders, itself included, must have vouched.
// It asks those of the view's nodes that have not vouched yet, so that a later try may succeed.
func (a *Agreement) EnsureVouched(v *view.View) bool {
	if !a.needsVouching() {
		return true
	}
	if a.vouching.asked == nil {
		a.AskToVouch()
	}
	a.askNodesOf(v)

	others := a.vouching.vouchersIn(v)
	self := v.Where(func(i int) bool { return v.Nodes[i].Incarnation == a.ledger.Incarnation() })
	if !a.vouching.allTried() || !(self | others).IsMajorityOf(v.Holders) {
		return false
	}
	// A view of this node alone shows nothing about its disk, so it does not count for other views.
	if others != 0 {
		a.vouching.vouched = true
	}
	return true
}

// vouchersIn returns the nodes of a view that have vouched for this one.
func (vo *vouching) vouchersIn(v *view.View) (vouchers view.Set) {
	for node, q := range vo.asked {
		if i := v.Index(node.Incarnation); i >= 0 && q.vouches {
			vouchers |= view.Only(i)
		}
	}
	return vouchers
}

// allTried reports whether each node that has been asked has answered, or failed to, at least once.
func (vo *vouching) allTried() bool {
	for _, q := range vo.asked {
		if !q.tried {
			return false
		}
	}
	return true
}

// AskToVouch asks the other nodes of this node's views to vouch for its disk, if that is still needed. It does
// not wait, and may be repeated. The store calls it early, as when the node joins, to spare requests
// the delay. EnsureVouched calls it when a request already needs the answer.
func (a *Agreement) AskToVouch() {
	if !a.needsVouching() {
		return
	}
	if a.vouching.asked == nil {
		a.vouching.asked = map[view.Holder]*question{}
	}
	for _, arc := range a.ledger.Held() {
		a.askNodesOf(arc.Value)
	}
}

// askNodesOf asks each node of a view that has not been asked yet, or is due to be asked again.
func (a *Agreement) askNodesOf(v *view.View) {
	asked := a.vouching.asked
	if len(asked) >= maxAsked {
		clear(asked)
	}
	for _, node := range v.Nodes {
		// The node's own incarnation at another address is asked, since a clone would answer there.
		if node == a.ledger.Self() {
			continue
		}
		q := asked[node]
		if q == nil {
			q = new(question)
			asked[node] = q
			a.ask(node, q)
		} else if a.isDueAgain(q) {
			a.ask(node, q)
		}
	}
}

// isDueAgain reports whether a question's last call has ended without a vouch, and began at least timeouts.min ago.
func (a *Agreement) isDueAgain(q *question) bool {
	if q.vouches || q.open {
		return false
	}
	return a.host.Env.Now >= q.askedAt+a.host.Config.Timeouts.Min
}

// ask asks one node to vouch, and notes its answer in q.
func (a *Agreement) ask(node view.Holder, q *question) {
	q.open = true
	q.askedAt = a.host.Env.Now
	// The present counter may not be on the disk yet. If the holder heard of it, a crash would look like a rollback.
	a.tellProgress(node, a.vouching.counterAtStart, func(vouches bool) {
		q.open = false
		q.tried = true
		q.vouches = vouches
	})
}

// AdvanceCounterSoon must be called for each write or vote that the node may acknowledge.
// The counter then advances within timeouts.update, once for all the writes of that time.
func (a *Agreement) AdvanceCounterSoon() {
	if !a.vouching.nextAdvance.Armed() {
		a.host.Env.After(&a.vouching.nextAdvance, a.host.Config.Timeouts.Update)
	}
}

// advanceCounter raises the counter, and tells the other holders once it is on the disk.
func (a *Agreement) advanceCounter() {
	a.ledger.Advance()
	counter := a.ledger.Counter()
	a.ledger.Save(func(err error) {
		if err == nil {
			a.tellFellowHolders(counter)
		}
	})
}

// tellFellowHolders tells a counter once to each other node of the views that this one is in.
func (a *Agreement) tellFellowHolders(counter uint64) {
	told := map[view.Incarnation]bool{a.ledger.Incarnation(): true}
	for _, arc := range a.ledger.Held() {
		for _, node := range arc.Value.Nodes {
			if !told[node.Incarnation] {
				told[node.Incarnation] = true
				a.tellProgress(node, counter, func(bool) {})
			}
		}
	}
}

// tellProgress tells a holder this node's counter, and calls done with whether the holder vouches for this node.
// If the answer shows that this node is a clone or has been rolled back, it becomes a new holder.
func (a *Agreement) tellProgress(node view.Holder, counter uint64, done func(vouches bool)) {
	self := a.ledger.Incarnation()
	args := a.host.Calls.Args(shared.OpVouch)
	args.Uint(uint64(self))
	args.Uint(a.vouching.counterAtStart)
	args.Uint(a.vouching.run)
	args.Uint(counter)
	var theirs view.Incarnation
	var rolledBack bool
	read := func(args, _ *pack.Reader) {
		theirs = view.Incarnation(args.Uint())
		rolledBack = args.Bool()
	}
	a.host.Ask(node.Addr, args, read, func(err error) {
		if err != nil {
			done(false)
			return
		}
		renewedMeanwhile := self != a.ledger.Incarnation()
		cloned := theirs == self && node.Addr != a.host.Env.Self
		switch {
		case renewedMeanwhile: // the answer is about an incarnation that the node has given up
		case cloned:
			a.ledger.Renew(ErrCloned)
		case rolledBack:
			a.ledger.Renew(ErrRolledBack)
		}
		// The operator hears of a clone even if it was renewed meanwhile, as it still shares the original's signing key.
		if cloned {
			a.host.Observe(shared.Event{Kind: shared.Cloned, Nodes: []wire.Addr{node.Addr}})
		}
		isTheHolderAsked := theirs == node.Incarnation && theirs != self
		done(isTheHolderAsked && !rolledBack && !renewedMeanwhile)
	})
}

// ServeVouch tells the caller whether it has been rolled back: whether it has started with a
// lower counter than an earlier run of it told this node. If it has not, and its
// counter has risen since its start, this node notes its progress.
func (a *Agreement) ServeVouch(r *rpc.Request, args *pack.Reader) {
	peer := view.Incarnation(args.Uint())
	counterAtStart := args.Uint()
	told := ledger.Progress{Run: args.Uint(), Counter: args.Uint()}
	if !r.Valid(args) {
		return
	}
	r.OnceVerified(func() {
		known := a.ledger.ProgressOf(peer)
		rolledBack := known.Run != told.Run && counterAtStart < known.Counter
		// A run that has written nothing yet may be a clone. If it were noted, the original would seem to be rolled back.
		hasAdvanced := told.Counter > counterAtStart
		if hasAdvanced && !rolledBack && peer != a.ledger.Incarnation() {
			told.Counter = max(told.Counter, known.Counter) // calls may arrive out of order
			a.ledger.NoteProgress(peer, told)
		}
		var result pack.Writer
		result.Uint(uint64(a.ledger.Incarnation()))
		result.Bool(rolledBack)
		r.Reply(result.Bytes(), rpc.Payload{})
	})
}
