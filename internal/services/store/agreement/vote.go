package agreement

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A ballotRequest is the args of a prepare or an accept.
type ballotRequest struct {
	keys   ring.Range
	seat   view.Seat
	ballot view.Ballot
}

func readBallotRequest(args *pack.Reader) ballotRequest {
	return ballotRequest{keys: args.Range(), seat: view.ReadSeat(args), ballot: view.ReadBallot(args)}
}

// ServePrepare answers phase 1 of Paxos. The node's votes may differ from one part of the range to the
// next, and an answer has room for only one earlier proposal. So the node promises only for the last
// part, and says where that begins. The leader comes back for the rest.
func (a *Agreement) ServePrepare(r *rpc.Request, args *pack.Reader) {
	request := readBallotRequest(args)
	if !r.Valid(args) {
		return
	}
	a.WithRequestView(r, func(current *view.View) {
		a.Learn(request.keys, current) // the node may not have heard of it yet
		lastPart, before := a.ledger.LastPiece(request.keys)
		request.keys = lastPart
		var earlierProposal pack.Writer
		before.Accepted.Write(&earlierProposal)
		a.vote(r, request, current, earlierProposal.Bytes(), func(acceptor view.Acceptor) (view.Acceptor, bool) {
			return acceptor.Prepare(a.ledger.Incarnation(), request.seat, request.ballot)
		})
	})
}

// ServeAccept answers phase 2 of Paxos. It accepts the proposal for all of the range, or for none of it.
func (a *Agreement) ServeAccept(r *rpc.Request, args *pack.Reader) {
	request := readBallotRequest(args)
	if !r.Valid(args) {
		return
	}
	a.WithRequestView(r, func(next *view.View) {
		if next.Number.Compare(request.seat.Number) <= 0 { // no node could ever learn it
			r.Refuse(rpc.Malformed)
			return
		}
		proposal := view.Proposal{Ballot: request.ballot, View: next}
		current := a.ledger.ViewOfSeat(request.keys, request.seat)
		a.vote(r, request, current, nil, func(acceptor view.Acceptor) (view.Acceptor, bool) {
			return acceptor.Accept(a.ledger.Incarnation(), request.seat, proposal)
		})
	})
}

// A voteFunc is an acceptor's Prepare or Accept. It returns the next state, and whether the vote is for the caller.
type voteFunc func(view.Acceptor) (view.Acceptor, bool)

// vote casts the node's vote on a request, saves it, and then replies with payload and with the ballot that the node
// has promised. That is the caller's own ballot if the vote is granted, and otherwise the one that it has lost to.
// The reply also says where the range that was voted on begins, since a prepare may have narrowed it.
// It refuses the request instead if the node lacks the seat, or has not been vouched for.
// current may be nil only if it lacks the seat.
func (a *Agreement) vote(r *rpc.Request, request ballotRequest, current *view.View, payload []byte, decide voteFunc) {
	if a.ledger.ViewOfSeat(request.keys, request.seat) == nil {
		r.Refuse(rpc.OtherView)
		return
	}
	if !a.EnsureVouched(current) {
		r.Refuse(rpc.Busy)
		return
	}
	// Vote changes every part of the range or none. Only a higher promise can refuse, so promised shows the outcome.
	promised := request.ballot
	a.ledger.Vote(request.keys, func(acceptor view.Acceptor) (view.Acceptor, bool) {
		next, ok := decide(acceptor)
		promised = next.Promised
		return next, ok
	})
	var result pack.Writer
	promised.Write(&result)
	result.ID(request.keys.From)
	a.AdvanceCounterSoon()
	a.replyOnceSaved(r, result.Bytes(), payload)
}
