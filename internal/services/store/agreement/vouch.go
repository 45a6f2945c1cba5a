package agreement

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A disk that is restored from a snapshot looks whole, but has forgotten writes and votes. Only the
// other holders can tell. So a node counts its progress on its disk, and tells them the count within
// timeouts.update of a write. After a start it plays no part in a view until they have vouched that
// they never heard of a higher count than it woke with. If one has, it becomes a new holder.
//
// The same request finds a clone: the node also asks at the address that its views have for itself.

// Why a node has become a new holder.
var (
	ErrRolledBack = errors.New("another holder has seen it further on than its disk is, so that has been rolled back")
	ErrCloned     = errors.New("another node runs on the same volume, so this one is a clone")
)

// maxAsked bounds the holders that a node remembers having asked. Past it, it forgets them and asks again.
const maxAsked = 1024

// vouching is what a node has heard of itself since it started.
type vouching struct {
	// run names this start of the node, and opened is the counter that it woke with.
	run, opened uint64
	asked       map[view.Holder]*question
	// vouched is set for good once a majority of some view has, which was not the node alone.
	vouched     bool
	nextAdvance machine.Timer
}

// A question is that to one holder at one address.
type question struct {
	open    bool
	askedAt time.Duration
	// ended is set once the holder has answered, or failed to.
	ended   bool
	vouches bool
}

// Start must be called once the ledger has been loaded.
func (a *Agreement) Start() {
	a.vouching.run = a.host.Env.Rand.Uint64()
	a.vouching.opened = a.ledger.Counter()
	a.recall(ring.Range{})
}

// Trusted reports whether the node may play its part in a view. Each node that it has asked must have
// answered or proved silent, and a majority of the holders must vouch. Trusted asks those that have yet to.
func (a *Agreement) Trusted(v *view.View) bool {
	if a.vouching.vouched || a.ledger.Fresh() {
		return true
	}
	if a.vouching.asked == nil {
		a.AskToVouch()
	}
	a.askNodesOf(v)
	self := view.Set(0)
	if i := v.Index(a.ledger.Incarnation()); i >= 0 {
		self = view.Only(i)
	}
	var others view.Set
	allEnded := true
	for node, q := range a.vouching.asked {
		allEnded = allEnded && q.ended
		if i := v.Index(node.Incarnation); i >= 0 && q.vouches {
			others |= view.Only(i)
		}
	}
	trusted := allEnded && (self | others).IsMajorityOf(v.Holders)
	a.vouching.vouched = trusted && others != 0
	return trusted
}

// AskToVouch asks the nodes of all the views that this one is in, before any call has to wait for them.
func (a *Agreement) AskToVouch() {
	if a.vouching.vouched || a.ledger.Fresh() {
		return
	}
	if a.vouching.asked == nil {
		a.vouching.asked = map[view.Holder]*question{}
	}
	for _, arc := range a.ledger.Held() {
		a.askNodesOf(arc.Value)
	}
}

func (a *Agreement) askNodesOf(v *view.View) {
	asked := a.vouching.asked
	if len(asked) >= maxAsked {
		clear(asked)
	}
	for _, node := range v.Nodes {
		q := asked[node]
		switch {
		case node == a.ledger.Self():
		case q == nil:
			asked[node] = new(question)
			a.ask(node, asked[node])
		case !q.vouches && !q.open && a.host.Env.Now >= q.askedAt+a.host.Config.Timeouts.Min:
			a.ask(node, q)
		}
	}
}

func (a *Agreement) ask(node view.Holder, q *question) {
	q.open = true
	q.askedAt = a.host.Env.Now
	// The counter may have advanced in memory only. Were that told, a crash would look like a rollback.
	a.tellProgress(node, a.vouching.opened, func(vouches bool) {
		q.open = false
		q.ended = true
		q.vouches = vouches
	})
}

// NoteWrite must be told of each change that the node may acknowledge.
func (a *Agreement) NoteWrite() {
	if !a.vouching.nextAdvance.Armed() {
		a.host.Env.After(&a.vouching.nextAdvance, a.host.Config.Timeouts.Update)
	}
}

// advance raises the counter, and tells the other holders once it is on the disk.
func (a *Agreement) advance() {
	a.ledger.Advance()
	counter := a.ledger.Counter()
	a.ledger.Save(func(err error) {
		if err != nil {
			return
		}
		told := map[view.Incarnation]bool{a.ledger.Incarnation(): true}
		for _, arc := range a.ledger.Held() {
			for _, node := range arc.Value.Nodes {
				if !told[node.Incarnation] {
					told[node.Incarnation] = true
					a.tellProgress(node, counter, func(bool) {})
				}
			}
		}
	})
}

func (a *Agreement) tellProgress(node view.Holder, counter uint64, done func(vouches bool)) {
	self := a.ledger.Incarnation()
	args := a.host.Calls.Args(shared.OpVouch)
	args.Uint(uint64(self))
	args.Uint(a.vouching.opened)
	args.Uint(a.vouching.run)
	args.Uint(counter)
	var theirs view.Incarnation
	var rolledBack bool
	read := func(args, _ *pack.Reader) {
		theirs = view.Incarnation(args.Uint())
		rolledBack = args.Bool()
	}
	a.host.Ask(node.Addr, args, read, func(err error) {
		answered := err == nil && self == a.ledger.Incarnation()
		cloned := err == nil && theirs == self && node.Addr != a.host.Env.Self
		switch {
		case !answered:
		case cloned:
			a.ledger.Renew(ErrCloned)
		case rolledBack:
			a.ledger.Renew(ErrRolledBack)
		}
		// A clone of old files may have been renewed as rolled back by now. It still shares the original's signing key.
		if cloned {
			a.host.Observe(shared.Event{Kind: shared.Cloned, Nodes: []wire.Addr{node.Addr}})
		}
		done(answered && theirs == node.Incarnation && theirs != self && !rolledBack)
	})
}

// ServeVouch says whether the caller has woken with a lower counter than it had told before.
func (a *Agreement) ServeVouch(r *rpc.Request, args *pack.Reader) {
	peer := view.Incarnation(args.Uint())
	opened := args.Uint()
	told := ledger.Progress{Run: args.Uint(), Counter: args.Uint()}
	if !r.Valid(args) {
		return
	}
	r.OnceVerified(func() {
		known := a.ledger.ProgressOf(peer)
		rolledBack := known.Run != told.Run && opened < known.Counter
		// A run that only asks may be a clone. Were it noted, the original would seem to be the one rolled back.
		hasAdvanced := told.Counter > opened
		if hasAdvanced && !rolledBack && peer != a.ledger.Incarnation() {
			told.Counter = max(told.Counter, known.Counter)
			a.ledger.NoteProgress(peer, told)
		}
		var result pack.Writer
		result.Uint(uint64(a.ledger.Incarnation()))
		result.Bool(rolledBack)
		r.Reply(result.Bytes(), rpc.Payload{})
	})
}
