package cast_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast/swarm"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// introduce gives the node at 40 a head, as a peer in its swarm does.
func (s *scene) introduce(head []byte) (status rpc.Status) {
	s.host[40].Do(func() { status = s.cast(40).Introduce(head, 0) })
	return status
}

func TestOnlyAMemberTakesAWellFormedHeadFromASwarmOrARepair(t *testing.T) {
	s := newScene(t, 40)
	head := s.message(wire.Broadcast, striped).head()
	want(t, "not striped", s.introduce(s.message(wire.Broadcast, small).head()), rpc.Malformed)
	want(t, "no signature", s.introduce(head[:len(head)-1]), rpc.Malformed)
	_, _, err := s.cast(40).ReadFetched(nil, 0)
	wantErr(t, "an empty result", err, rpc.Malformed)
	s.restartAlone(40)
	want(t, "from a swarm", s.introduce(head), rpc.NotMember)
	_, _, err = s.cast(40).ReadFetched(slices.Concat(numbers(0), head), 0)
	wantErr(t, "from a repair", err, rpc.NotMember)
}

func TestANodeWithTooManyDownloadsIsBusy(t *testing.T) {
	s := newScene(t, 40)
	m := s.message(wire.Broadcast, striped)
	for m.nonce = 0; m.nonce < 2000 && s.introduce(m.sign().head()) == rpc.OK; {
		m.nonce++
	}
	_, err := s.call(40, wire.Broadcast, m.args(wire.Broadcast, 40), nil)
	wantErr(t, "from the tree", err, rpc.Busy)
	wantErr(t, "from a repair", s.offer(slices.Concat(numbers(0), m.head()), nil), rpc.Busy)
	want(t, "repairs", s.cast(40).Counters.Repairs, 0)
}

func TestARepeatDoesNotRestartADownloadOrGrowTheLog(t *testing.T) {
	s := newScene(t, 40)
	m := s.message(wire.Broadcast, striped)
	for range 2 {
		want(t, "introduced", s.introduce(m.head()), rpc.OK)
	}
	want(t, "copies", s.cast(40).Kept(), 1)
	for range 2 {
		wantErr(t, "the whole", s.post(40, wire.Broadcast, m), nil)
	}
	want(t, "logged", s.cast(40).Log.End(), 1)
}

func TestAStripedPayloadIsOnOfferJustWhileItIsInTheLog(t *testing.T) {
	s := newScene(t, 40)
	s.cast(40).Log.SetMaxBytes(0)
	m := s.message(wire.Broadcast, striped)
	_, _ = s.call(40, wire.Broadcast, m.args(wire.Broadcast, 40), nil) // which is answered before the payload comes
	wantErr(t, "the whole", s.post(40, wire.Broadcast, m), nil)
	s.Run(15 * time.Second)
	want(t, "offers", len(s.bulk[40].offers), 1)
	s.wantReport(small, cast.Report{Reached: 1})
	s.Run(10 * time.Second)
	want(t, "offers once it is pushed out", len(s.bulk[40].offers), 0)
}

func TestTheLeavesOfAStripedPayloadCannotPassForIt(t *testing.T) {
	s := newScene(t)
	deliver := s.cast(0).ReadCopy(pack.NewReader(s.message(wire.Broadcast, striped).head()))
	wantErr(t, "the leaves", deliver(rpc.NewPayload(swarm.Cut(striped)[0])), rpc.BadSignature)
}

func TestAStripedPayloadThatNoNodeHasIsReportedMissed(t *testing.T) {
	s := newScene(t, 40, 80)
	m := s.message(wire.Broadcast, striped)
	result, _ := s.call(40, wire.Broadcast, slices.Concat(m.head(), terms(id(0))), nil)
	want(t, "the report", string(result.Args), string(numbers(0, 0, 2, 0, 0)))
	s.Run(2 * cast.Retention)
	s.wantDelivered(striped)
	s.wantNothingLeft()
}

func TestAWholePayloadCompletesADownload(t *testing.T) {
	s := newScene(t, 40)
	m := s.message(wire.Broadcast, striped)
	_, _ = s.call(40, wire.Broadcast, m.args(wire.Broadcast, 40), nil)
	wantErr(t, "the whole", s.post(40, wire.Broadcast, m), nil)
	s.wantDelivered(striped, 40)
	want(t, "signer", s.delivered[40][0].Signer, sim.On(s.host[0]).PublicKey())
	s.Run(cast.Retention + 15*time.Second)
	s.wantNothingLeft()
}

func TestARepeatOfAStripedBroadcastThatHasLeftTheLogIsCountedAndNotDeliveredAgain(t *testing.T) {
	s := newScene(t, 40, 80)
	m := s.message(wire.Broadcast, striped)
	wantErr(t, "the first", s.post(40, wire.Broadcast, m), nil)
	s.Run(cast.Retention + 10*time.Second)
	result, _ := s.call(40, wire.Broadcast, slices.Concat(m.head(), terms(id(0))), nil)
	want(t, "the report", string(result.Args), string(numbers(2, 0, 0, 0, 0)))
	want(t, "deliveries", len(s.delivered[40]), 1)
}

func TestANodeThatHasAStripedPayloadConfirmsItsHead(t *testing.T) {
	s := newScene(t, 40)
	m := s.message(wire.Broadcast, striped)
	wantErr(t, "the whole", s.post(40, wire.Broadcast, m), nil)
	result, err := s.call(40, wire.Broadcast, m.args(wire.Broadcast, 40), nil)
	wantErr(t, "the head", err, nil)
	want(t, "the report", string(result.Args), string(reachedOne))
}
