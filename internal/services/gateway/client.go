package gateway

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/reach"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Each failed pass of the search lengthens the pause before the next, by one part in pauseSteps of timeouts.update.
const pauseSteps = 4

// An epoch numbers the steps of a client's life: each round of its search, and each attempt at a home.
// A callback compares the epoch in which it was made with the present one, and so knows if it comes too late.
type epoch int

// Client finds and keeps a home, while the node is a client.
type Client struct {
	// Lost counts the broadcasts that a home had dropped before this client came for them, and those that the
	// client has refused. It leaves out forgeries, and those of a signer that is not among its publishers.
	Lost uint64
	// OnLoss, if set, is told of each addition to Lost, before any later broadcast is delivered.
	OnLoss func(count uint64)

	env     *machine.Env
	chord   *chord.Node
	reach   *reach.Reach
	rpc     *rpc.Endpoint
	cfg     *config.Config
	mayName MayName

	contacts contacts
	feed     feed

	epoch epoch
	// hasHadHome is set once the node has attached, since it last became a client. Until
	// then its lookups fail at once, and it has no broadcasts to catch up on.
	hasHadHome bool
	// A pass of the search gives each known member one turn, in rounds of a few.
	// failedPasses counts the passes of this search in which no member has become the home.
	failedPasses int
	// someWereFull is set if a member has refused in this pass because it has max_clients.
	someWereFull bool
	// nextRound runs search.
	nextRound machine.Timer
}

// NewClient returns a client that rests until the node becomes one.
// From then on the node's lookups and calls go to its home.
func NewClient(h rpc.Host, caster *cast.Caster, mayName MayName) *Client {
	c := &Client{
		env:      h.Env,
		chord:    h.Chord,
		reach:    h.Reach,
		rpc:      h.RPC,
		cfg:      h.Config,
		mayName:  mayName,
		contacts: contacts{env: h.Env, reach: h.Reach},
	}
	c.nextRound.Do = c.searchRound
	c.feed = feed{
		env:       h.Env,
		rpc:       h.RPC,
		cfg:       h.Config,
		caster:    caster,
		epoch:     &c.epoch,
		countLost: c.countLost,
		leaveHome: c.leaveHome,
	}
	p := &proxy{
		env:        h.Env,
		chord:      h.Chord,
		rpc:        h.RPC,
		cfg:        h.Config,
		hasHadHome: &c.hasHadHome,
		leaveHome:  c.leaveHome,
	}
	h.Chord.Gateway = p
	h.RPC.Proxy = p.call
	h.Chord.Subscribe(func(e chord.Event) {
		if e.Kind == chord.StateChanged {
			c.onStateChanged()
		}
	})
	return c
}

// onStateChanged ends whatever the client was doing. If the node has become a client, it begins a search.
func (c *Client) onStateChanged() {
	c.epoch++
	c.contacts.beginPass()
	c.failedPasses = 0
	c.hasHadHome = false
	c.env.Stop(&c.nextRound)
	if c.chord.State() == chord.Client {
		c.env.After(&c.nextRound, 0)
	}
}

// searchRound makes one round of the search for a home. It dials a few members at once, and gives the first
// that answers, which is likely the nearest, to roundWon. If none does, the timer begins the next round.
func (c *Client) searchRound() {
	c.epoch++
	roundEpoch := c.epoch
	round := c.contacts.drawRound()
	if len(round) == 0 {
		c.passFailed()
		return
	}
	// One answer is enough, so the timeout of any one of the members will do.
	patience := max(c.chord.RTO(round[0]), c.cfg.Timeouts.Probe)
	c.env.After(&c.nextRound, patience)
	for _, member := range round {
		c.contacts.markTried(member)
		c.reach.Dial(member, func(a chord.Answer) {
			if a.Err == nil && c.epoch == roundEpoch {
				ownAddr := a.Found
				c.roundWon(round, member, ownAddr)
			}
		})
	}
}

// passFailed tells reach that every member has been tried in vain, and begins another pass after a pause.
func (c *Client) passFailed() {
	c.failedPasses++
	c.reach.FoundNoHome(c.failedPasses, c.contacts.tried, c.someWereFull)
	c.contacts.beginPass()
	c.someWereFull = false
	timeouts := &c.cfg.Timeouts
	pause := min(timeouts.Update*time.Duration(c.failedPasses)/pauseSteps, timeouts.UpdateMax)
	c.env.After(&c.nextRound, c.env.Jitter(pause))
}

// roundWon attaches to the first member of a round that has answered, which sees this node at ownAddr. But if the
// client knew only that one, and its answer has named others, it searches among those, as they may be nearer.
// Either way a new epoch begins, so the round's later answers are ignored.
func (c *Client) roundWon(round []wire.Addr, winner, ownAddr wire.Addr) {
	c.contacts.restoreTurns(round, winner)
	knewOnlyOne := len(round) == 1 && len(c.contacts.tried) == 1
	if knewOnlyOne && len(c.contacts.drawUntried()) > 0 {
		c.searchRound()
		return
	}
	c.attach(winner, ownAddr)
}

// attach asks a member to be the home. The node first takes ownAddr as its
// address, which is where that member sees it. Behind some NATs, each member sees another.
func (c *Client) attach(member, ownAddr wire.Addr) {
	c.epoch++
	began := c.epoch
	c.env.Stop(&c.nextRound)
	c.chord.SetSelf(ownAddr)

	var catchUp time.Duration
	if c.hasHadHome {
		catchUp = c.feed.timeToCatchUp()
	}
	args := newArgs(opAttach)
	rpc.WriteDuration(args, catchUp)
	call := rpc.Call{Type: wire.Gateway, To: member, Args: args.Bytes(), Deadline: c.env.Now + c.cfg.Timeouts.Ack}
	c.rpc.Call(call, func(result rpc.Result, err error) {
		if c.epoch == began {
			c.attachEnded(member, result, err)
		}
	})
}

// attachEnded takes a member's answer to opAttach. The member becomes the home, or else the search goes on.
func (c *Client) attachEnded(member wire.Addr, result rpc.Result, err error) {
	r := pack.NewReader(result.Args)
	cursor := r.Uint()
	others := rpc.ReadAddrs(r) // a member that is full names others too
	for _, other := range others {
		if c.mayName(member, other) {
			c.contacts.learn([]wire.Addr{other})
		}
	}
	if err != nil || r.Err() != nil {
		if errors.Is(err, rpc.Full) {
			c.someWereFull = true
		}
		c.searchRound()
		return
	}

	if !c.hasHadHome { // a client is owed the broadcasts from when it first has a home
		c.hasHadHome = true
		c.feed.upToDateAt = c.env.Now
	}
	c.contacts.beginPass()
	c.failedPasses = 0
	c.someWereFull = false
	c.reach.SetHome(member)
	c.feed.receive(member, cursor)
}

// leaveHome gives up a home that has failed, unless that has been done, and
// searches for another. The old one gets its next turn after all the others.
// The calls that are open there end with rpc.ErrGone, unless the cause is rpc.NotMember.
func (c *Client) leaveHome(home wire.Addr, cause error) {
	if home != c.chord.Home() {
		return
	}
	c.reach.SetHome(wire.Addr{})
	c.contacts.beginPass()
	c.contacts.markTried(home)
	c.searchRound()
	// A home that says it is no member is alive, and will still answer the calls that are open there.
	if !errors.Is(cause, rpc.NotMember) {
		c.rpc.Abandon(home)
	}
}

// countLost adds some broadcasts to Lost, and tells OnLoss.
func (c *Client) countLost(count uint64) {
	c.Lost += count
	if count > 0 && c.OnLoss != nil {
		c.OnLoss(count)
	}
}
