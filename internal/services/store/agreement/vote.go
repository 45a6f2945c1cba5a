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

// ServePrepare promises for the end of the range, as far back as the node is in one state.
// Its answer then needs only one earlier proposal. The leader comes back for the rest.
func (a *Agreement) ServePrepare(r *rpc.Request, args *pack.Reader) {
	request := readBallotRequest(args)
	if !r.Valid(args) {
		return
	}
	a.WithView(r, func(current *view.View) {
		a.Learn(request.keys, current)
		keys, before := a.ledger.LastPiece(request.keys)
		request.keys = keys
		var earlier pack.Writer
		before.Accepted.Write(&earlier)
		a.vote(r, request, current, earlier.Bytes(), func(acceptor view.Acceptor) (view.Acceptor, bool) {
			return acceptor.Prepare(a.ledger.Incarnation(), request.seat, request.ballot)
		})
	})
}

// ServeAccept accepts a proposal for all of the range, or for none of it.
func (a *Agreement) ServeAccept(r *rpc.Request, args *pack.Reader) {
	request := readBallotRequest(args)
	if !r.Valid(args) {
		return
	}
	a.WithView(r, func(next *view.View) {
		if next.Number.Compare(request.seat.Number) <= 0 { // no node could ever learn it
			r.Refuse(rpc.Malformed)
			return
		}
		proposal := view.Proposal{Ballot: request.ballot, View: next}
		current := a.ledger.Seated(request.keys, request.seat)
		a.vote(r, request, current, nil, func(acceptor view.Acceptor) (view.Acceptor, bool) {
			return acceptor.Accept(a.ledger.Incarnation(), request.seat, proposal)
		})
	})
}

// vote answers with the ballot that the node has promised. That is the caller's own if the vote is for it.
func (a *Agreement) vote(r *rpc.Request, request ballotRequest, current *view.View, payload []byte, vote func(view.Acceptor) (view.Acceptor, bool)) {
	if a.ledger.Seated(request.keys, request.seat) == nil {
		r.Refuse(rpc.OtherView)
		return
	}
	if !a.Trusted(current) {
		r.Refuse(rpc.Busy)
		return
	}
	promised := request.ballot
	a.ledger.Vote(request.keys, func(acceptor view.Acceptor) (view.Acceptor, bool) {
		next, ok := vote(acceptor)
		promised = next.Promised
		return next, ok
	})
	var result pack.Writer
	promised.Write(&result)
	result.ID(request.keys.From)
	a.NoteWrite()
	a.replyOnceSaved(r, result.Bytes(), payload)
}
