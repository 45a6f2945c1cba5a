package rpc

import (
	"crypto/sha256"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestVetSeesAResultBeforeItsPayloadIsFetchedAndCanEndTheCall(t *testing.T) {
	for _, verdict := range []error{nil, Stale} {
		r, seen := newRig(t), ""
		vet := func(args []byte, size int) error {
			seen = fmt.Sprintf("%s %d", args, size)
			return verdict
		}
		o := r.track(func(done func(Result, error)) {
			r.Call(Call{Type: wire.Single, To: peer, Deadline: time.Minute, Vet: vet}, done)
		})
		result := withBlob(5000)
		result.args = []byte("head")
		r.hear(wire.Result, o.id, result)
		if seen != "head 5000" || (len(r.fetches) == 1) != (verdict == nil) {
			t.Errorf("%v: saw %q, and made %d fetches", verdict, seen, len(r.fetches))
		}
		if verdict == nil {
			r.wantEnded(o)
			continue
		}
		r.wantEnded(o, verdict)
		r.wantSent(wire.Poll, 1) // which frees the other's offer
		r.wantNothingHeld()
	}
}

func TestARequestsHashIsKnownBeforeItsPayloadIsFetched(t *testing.T) {
	data := []byte("a block")
	hash := sha256.Sum256(data)
	for name, f := range map[string]frame{"inline": {inline: data}, "blob": {blob: &machine.BlobRef{Size: 5000, Hash: hash}}} {
		r := newRig(t)
		var got [sha256.Size]byte
		r.Serve(wire.Single, func(request *Request) { got = request.Hash() })
		r.hear(wire.Single, 1, f)
		if got != hash || len(r.fetches) > 0 {
			t.Errorf("%s: got %x after %d fetches", name, got, len(r.fetches))
		}
	}
}

func TestADurationIsInMillisecondsAndAtMostAYear(t *testing.T) {
	for ms, want := range map[uint64]time.Duration{0: 0, 1500: 1500 * time.Millisecond, math.MaxUint64: 365 * 24 * time.Hour} {
		var w pack.Writer
		w.Uint(ms)
		if got := ReadDuration(pack.NewReader(w.Bytes())); got != want {
			t.Errorf("%d ms: got %v, want %v", ms, got, want)
		}
	}
}
