package rpc

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestACallIsInThisNodesNameUnlessItGivesAnother(t *testing.T) {
	for origin, want := range map[wire.Addr]wire.Addr{{}: self, stranger: stranger} {
		r := newRig(t)
		r.Call(Call{Type: wire.Single, To: peer, Origin: origin}, nil)
		if got := r.sent[wire.Single][0].Initiator; got != want {
			t.Errorf("the initiator is %v, want %v", got, want)
		}
	}
}

func TestACallToOneselfSendsNothing(t *testing.T) {
	for status, want := range map[Status]error{OK: nil, Full: Full} {
		r := newRig(t)
		r.Serve(wire.Single, func(request *Request) {
			request.Ack()
			request.OnceVerified(func() { request.Answer(status, Result{}) })
		})
		r.wantEnded(r.call(self, time.Minute), want)
		if len(r.sent) > 0 {
			t.Errorf("sent %+v", r.sent)
		}
	}
}

func TestOnlyAWellFormedResultFromTheCalledNodeEndsACall(t *testing.T) {
	r := newRig(t)
	c := r.call(peer, time.Minute)
	r.Handle(message(wire.Result, stranger, c.id, frame{}))
	r.hear(wire.Result, c.id+1, frame{})
	r.wantDrops(machine.Unsolicited, 2)
	r.Handle(&wire.Message{Type: wire.Result, MessageID: c.id, Sender: peer})
	r.wantDrops(machine.Malformed, 1)
	r.wantEnded(c)
	r.hear(wire.Result, c.id, frame{})
	r.wantEnded(c, nil)
}

func TestAnAckOfAnythingElseIsLeftToTheRing(t *testing.T) {
	r := newRig(t)
	c := r.call(peer, time.Minute)
	if r.Handle(message(wire.Ack, stranger, c.id, frame{})) || !r.Handle(message(wire.Ack, peer, c.id, frame{})) {
		t.Error("only the called node's ack is the call's")
	}
}

func TestPollsOfASilentNodeSlowDownUntilItIsFoundDead(t *testing.T) {
	r := newRig(t)
	c := r.call(peer, time.Minute)
	r.run(time.Minute)
	r.wantEnded(c, ErrGone)
	var seconds []float64
	for _, poll := range r.sent[wire.Poll] {
		seconds = append(seconds, poll.at.Seconds())
	}
	if want := []float64{1, 2, 3, 4.25, 5.75, 7.5}; !slices.Equal(seconds, want) {
		t.Errorf("polled at %v s, want %v", seconds, want)
	}
}

func TestACallEndsAtItsDeadlineWithNoFurtherPoll(t *testing.T) {
	r := newRig(t)
	c := r.call(peer, time.Millisecond)
	r.run(time.Millisecond)
	r.wantEnded(c, ErrSilent)
	r.wantSent(wire.Poll, 0)
}

func TestALiveNodeGetsTwiceTheTriesThatProveADeath(t *testing.T) {
	r := newRig(t)
	r.answersProbes = true
	c := r.call(peer, time.Hour)
	r.hear(wire.Ack, c.id, frame{})
	r.run(firstPollGap)
	r.wantSent(wire.Poll, 1)
	r.wantSent(wire.FindPred, 0) // it has ignored nothing yet
	r.run(time.Minute)
	r.wantEnded(c, ErrSilent)
	r.wantSent(wire.Poll, 2*r.cfg.Counters.Probe)
}

func TestANodeThatDiesDuringACallIsFoundDeadHoweverLateItLastAnswered(t *testing.T) {
	for lastAnswer := time.Duration(0); lastAnswer < 7*time.Second; lastAnswer += 100 * time.Millisecond {
		r := newRig(t)
		c := r.call(peer, time.Minute)
		r.run(lastAnswer)
		r.answerOneProbe()
		r.run(time.Minute)
		if !slices.Equal(c.errs, []error{ErrGone}) {
			t.Errorf("with its last answer at %v, the call ended with %v", lastAnswer, c.errs)
		}
	}
}

func TestACallThatHasHadItsTriesEndsOnceACheckFindsTheNodeAlive(t *testing.T) {
	r := newRig(t)
	c := r.call(peer, time.Minute)
	tries := 2 * r.cfg.Counters.Probe
	for len(r.sent[wire.Poll]) < tries && len(c.errs) == 0 {
		r.answersProbes = len(r.sent[wire.Poll]) < tries-2 // the last check stays open
		r.run(time.Millisecond)
	}
	r.wantEnded(c)
	probes := r.sent[wire.FindPred]
	r.chord.Handle(replyTo(&probes[len(probes)-1].Message))
	r.wantEnded(c, ErrSilent)
}

func TestOneCheckEndsTheCallsThatANodeStillIgnores(t *testing.T) {
	r := newRig(t)
	expired, ignored, acked := r.call(peer, 2*time.Second), r.call(peer, time.Minute), r.call(peer, time.Minute)
	r.run(2 * time.Second)
	for range 100 {
		r.hear(wire.Ack, acked.id, frame{})
		r.run(100 * time.Millisecond)
	}
	r.wantSent(wire.FindPred, r.cfg.Counters.Probe)
	r.wantEnded(expired, ErrSilent)
	r.wantEnded(ignored, ErrGone)
	r.wantEnded(acked)
}

func TestACheckThatFindsNoRoomIsMadeLater(t *testing.T) {
	r := newRig(t)
	for port := 10; r.chord.Capabilities.Discover(addr(port), func(bool) {}); port++ {
		continue
	}
	r.call(peer, time.Minute)
	r.run(15 * time.Second)
	if !slices.ContainsFunc(r.sent[wire.FindPred], func(m sent) bool { return m.Destination == peer }) {
		t.Error("the silent node was never probed")
	}
}

func TestARequestIsRepeatedAtMostOnceForEachPoll(t *testing.T) {
	r := newRig(t)
	c := r.call(peer, time.Minute)
	r.run(time.Second)
	for range 3 {
		r.hear(wire.Result, c.id, frame{status: Unknown})
	}
	r.wantSent(wire.Poll, 1)
	r.wantSent(wire.Single, 2)
}

func TestOpenCallsAreBounded(t *testing.T) {
	r := newRig(t)
	for range maxCalls {
		r.call(peer, time.Minute)
	}
	r.wantEnded(r.call(peer, time.Minute), chord.ErrBusy)
	r.wantSent(wire.Single, maxCalls)
}

func TestAResultsBlobIsFetchedOnceAndThenReleased(t *testing.T) {
	const limit, size = 5 * time.Second, 1 << 20
	for name, tt := range map[string]struct {
		then func(*rig)
		want error
	}{
		"it arrives": {func(r *rig) { r.fetches[0](nil, nil) }, nil},
		"it breaks":  {func(r *rig) { r.fetches[0](nil, errors.New("cut short")) }, Damaged},
		"it stalls":  {func(r *rig) { r.run(time.Millisecond) }, ErrSilent},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			c := r.call(peer, limit)
			r.hear(wire.Result, c.id, withBlob(size))
			r.hear(wire.Result, c.id, withBlob(size))
			r.run(limit + TransferTime(size) - time.Millisecond)
			r.wantEnded(c)
			tt.then(r)
			r.wantEnded(c, tt.want)
			r.wantNothingHeld()
			if polls := r.sent[wire.Poll]; len(r.fetches) != 1 || !polls[len(polls)-1].Flags.Has(wire.Taken) {
				t.Errorf("%d fetches, and the polls %+v", len(r.fetches), polls)
			}
		})
	}
}

func TestAResultOverThePayloadLimitIsNotFetched(t *testing.T) {
	r := newRig(t)
	c := r.call(peer, time.Minute)
	r.hear(wire.Result, c.id, withBlob(int(r.cfg.MaxPayload)+batchSlack+1))
	r.wantEnded(c, TooLarge)
	r.wantNothingHeld()
}

func TestARequestsBlobIsOnOfferUntilTheCallEnds(t *testing.T) {
	for size, offers := range map[int]int{100: 0, wire.MaxDatagram: 1} {
		r := newRig(t)
		r.Call(Call{Type: wire.Single, To: peer, Payload: NewPayload(make([]byte, size)), Deadline: time.Second}, func(Result, error) {})
		if len(r.offers) != offers {
			t.Errorf("%d bytes took %d offers", size, len(r.offers))
		}
		r.run(time.Second)
		r.wantNothingHeld()
	}
}

func TestAStubsCallTakesTimeoutsCallOrElseTimeoutsAck(t *testing.T) {
	const ack = 2 * time.Second
	for call, want := range map[time.Duration]time.Duration{time.Second: time.Second, 3 * time.Second: 3 * time.Second, 0: ack} {
		r := newRig(t)
		r.cfg.Timeouts.Call, r.cfg.Timeouts.Ack = call, ack
		stub := Stub{Endpoint: r.Endpoint, Type: wire.Store}
		c := r.track(func(done func(Result, error)) { stub.Call(peer, stub.Args(0), Payload{}, done) })
		r.run(time.Minute)
		r.wantEnded(c, ErrSilent)
		if c.at != want {
			t.Errorf("with timeouts.call = %v it ended after %v, want %v", call, c.at, want)
		}
	}
}

func TestAbandoningANodeEndsOnlyTheCallsToIt(t *testing.T) {
	r := newRig(t)
	first, second, other := r.call(peer, time.Minute), r.call(peer, time.Minute), r.call(stranger, time.Minute)
	r.Abandon(peer)
	r.wantEnded(first, ErrGone)
	r.wantEnded(second, ErrGone)
	r.wantEnded(other)
}

func TestOnlyTheAckOfAClientsOneOpenPollIsTimed(t *testing.T) {
	const delay = 40 * time.Millisecond
	for name, c := range map[string]struct {
		kind wire.Type
		wait time.Duration // from the request's ack to the next
		want time.Duration
	}{
		"one poll":            {wire.Gateway, firstPollGap + delay, delay},
		"a repeated ack":      {wire.Gateway, delay, 0},
		"either of two polls": {wire.Gateway, firstPollGap + time.Second + delay, 0},
		"a member's call":     {wire.Single, firstPollGap + delay, 0},
	} {
		r := newRig(t)
		r.Call(Call{Type: c.kind, To: peer, Deadline: time.Minute}, func(Result, error) {})
		id := r.sent[c.kind][0].MessageID
		r.hear(wire.Ack, id, frame{})
		r.run(c.wait)
		r.hear(wire.Ack, id, frame{})
		if got, _ := r.chord.RoundTrip(peer.ID); got != c.want {
			t.Errorf("%s: the round trip is %v, want %v", name, got, c.want)
		}
	}
}
