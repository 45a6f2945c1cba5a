package rpc

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const blobSize = 4096

// serving returns a rig whose callers can prove their addresses.
func serving(t *testing.T, h Handler) *rig {
	r := newRig(t)
	r.answersProbes = true
	r.Serve(wire.Single, h)
	return r
}

func replyOnceWhole(request *Request) { request.Whole(func(Payload) { request.Reply(nil, Payload{}) }) }

func replyWithBlob(request *Request) { request.Reply(nil, NewPayload(make([]byte, blobSize))) }

func (r *rig) hearTaken(id uint64) {
	r.Handle(&wire.Message{Type: wire.Poll, Flags: wire.Taken, MessageID: id, Sender: peer})
}

func TestAnOpenRequestRunsOnceAndHasOneResult(t *testing.T) {
	var runs []*Request
	r := serving(t, func(request *Request) { runs = append(runs, request) })
	r.hearTaken(1)
	r.hear(wire.Single, 1, frame{})
	r.hearTaken(1)
	r.hear(wire.Single, 1, frame{})
	r.hear(wire.Poll, 1, frame{})
	if len(runs) != 1 {
		t.Fatalf("the handler ran %d times", len(runs))
	}
	r.wantSent(wire.Ack, 2)
	r.wantSent(wire.FindPred, 0)
	runs[0].Refuse(Full)
	runs[0].Reply(nil, Payload{})
	r.wantResults(Full)
}

func TestAMalformedRequestIsDropped(t *testing.T) {
	r := serving(t, replyOnceWhole)
	r.Handle(&wire.Message{Type: wire.Single, Sender: peer})
	r.wantDrops(machine.Malformed, 1)
	r.wantResults()
}

func TestOpenRequestsAreBounded(t *testing.T) {
	r := serving(t, func(*Request) {})
	for id := range uint64(maxCalls + 1) {
		r.hear(wire.Single, id, frame{})
	}
	r.wantDrops(machine.TableFull, 1)
	r.wantResults(Busy)
}

func TestAResultWithABlobIsKeptUntilItIsTaken(t *testing.T) {
	r := serving(t, replyWithBlob)
	r.hear(wire.Single, 1, frame{})
	r.hear(wire.Poll, 1, frame{})
	r.hearTaken(1)
	r.wantNothingHeld()
	r.hear(wire.Poll, 1, frame{})
	r.wantResults(OK, OK, Unknown)
}

func TestBlobsInFlightAreBoundedButOneAlwaysFits(t *testing.T) {
	for room, fit := range map[int64]int{blobSize / 2: 1, 2 * blobSize: 2} {
		offering, fetching := serving(t, replyWithBlob), serving(t, replyOnceWhole)
		offering.cfg.MaxInFlight, fetching.cfg.MaxInFlight = room, room
		for id := range uint64(fit + 1) {
			offering.hear(wire.Single, id, frame{})
			fetching.hear(wire.Single, id, withBlob(blobSize))
		}
		offering.wantResults(append(slices.Repeat([]Status{OK}, fit), Busy)...)
		fetching.wantResults(Busy)
		if len(offering.offers) != fit || len(fetching.fetches) != fit {
			t.Errorf("room for %d bytes: %d offers and %d fetches, want %d", room, len(offering.offers), len(fetching.fetches), fit)
		}
	}
}

func TestARequestWithABlobIsAckedOnceAndRefusedIfThatBreaks(t *testing.T) {
	for _, h := range []Handler{replyOnceWhole, func(request *Request) { request.Ack(); replyOnceWhole(request) }} {
		r := serving(t, h)
		r.hear(wire.Single, 1, withBlob(blobSize))
		r.wantSent(wire.Ack, 1)
		r.fetches[0](nil, errors.New("cut short"))
		r.wantResults(Damaged)
		r.wantNothingHeld()
	}
}

func TestAPayloadCanBePassedOnWhileItArrives(t *testing.T) {
	blob := machine.BlobRef{Size: blobSize, Hash: sha256.Sum256(make([]byte, blobSize))}
	var arriving Payload
	r := serving(t, func(request *Request) { request.Stream(func(p Payload) { arriving = p }, nil) })
	r.hear(wire.Single, 1, frame{blob: &blob})
	if arriving.Size() != blob.Size || arriving.Hash() != blob.Hash {
		t.Errorf("%d bytes are arriving, with the hash %x", arriving.Size(), arriving.Hash())
	}
	r.Call(Call{Type: wire.Single, To: stranger, Payload: arriving}, nil)
	_, _, _, passed, _ := Inspect(&r.sent[wire.Single][0].Message)
	if passed == nil || passed.Hash != blob.Hash || !r.offers[passed.Ticket] || len(r.offers) != 1 {
		t.Errorf("passed on %+v, with %d offers", passed, len(r.offers))
	}
	if !slices.Equal(r.invited, []wire.Addr{stranger}) {
		t.Errorf("%v may fetch it", r.invited)
	}
}

func TestACallerProvesItsAddressOnceAndOnlyInAnOpenNetwork(t *testing.T) {
	for closed, probes := range map[bool]int{false: 1, true: 0} {
		r := serving(t, replyWithBlob)
		r.env.Closed = closed
		r.hear(wire.Single, 1, frame{})
		r.hear(wire.Single, 2, frame{})
		r.wantResults(OK, OK)
		r.wantSent(wire.FindPred, probes)
	}
}

// The polls draw more probes than the ring keeps open, so later ones fail first.
func TestNoNumberOfPollsProvesAnAddress(t *testing.T) {
	r := serving(t, replyOnceWhole)
	r.answersProbes = false
	r.hear(wire.Single, 1, withBlob(blobSize))
	for range 500 {
		r.hear(wire.Poll, 1, frame{})
	}
	if len(r.fetches) > 0 {
		t.Error("the blob was fetched")
	}
}

func TestArgsThatDoNotReadAreRefused(t *testing.T) {
	r := serving(t, func(request *Request) {
		args := pack.NewReader(request.Args)
		args.Uint()
		if request.Valid(args) {
			request.Reply(nil, Payload{})
		}
	})
	r.hear(wire.Single, 1, frame{args: []byte{7}})
	r.hear(wire.Single, 2, frame{})
	r.wantResults(OK, Malformed)
}

// instantDisk has no records, and works at once.
type instantDisk struct{ table.AtOnce }

func (instantDisk) Do(work func(table.KV) error, done func(error)) { done(work(nil)) }

func TestADisksErrorReachesTheCallerAsAStatus(t *testing.T) {
	for err, want := range map[error]Status{
		nil: OK, table.ErrFull: Full, table.ErrBusy: Busy, fmt.Errorf("put: %w", Conflict): Conflict, errors.New("torn page"): DiskFailed,
	} {
		r := serving(t, func(request *Request) {
			request.AnswerFrom(instantDisk{}, func(table.KV) (Result, error) { return Result{}, err })
		})
		r.hear(wire.Single, 1, frame{})
		r.wantResults(want)
	}
}

func TestARequestIsPendingUntilItsCallerCanHaveItsResult(t *testing.T) {
	r := newRig(t)
	r.env.Closed = true
	var request *Request
	r.Serve(wire.Single, func(served *Request) { request = served })
	for id, size := range []int{0, 2 * wire.MaxDatagram} {
		r.hear(wire.Single, uint64(id), frame{})
		request.Ack()
		before := request.Pending()
		request.Reply(nil, NewPayload(make([]byte, size)))
		offered := request.Pending()
		r.run(time.Minute)
		if !before || offered != (size > 0) || request.Pending() {
			t.Errorf("with %d bytes, it is pending: %v, %v, %v", size, before, offered, request.Pending())
		}
	}
}

func TestARepeatableResultIsNotKept(t *testing.T) {
	r := newRig(t)
	r.Serve(wire.Single, func(request *Request) {
		request.Repeatable = true
		request.Ack()
		request.Reply(nil, Payload{})
	})
	r.hear(wire.Single, 1, frame{})
	r.hear(wire.Poll, 1, frame{})
	r.wantResults(OK, Unknown)
}
