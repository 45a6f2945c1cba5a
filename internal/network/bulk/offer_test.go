package bulk

import (
	"math"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

func partOf(ticket machine.Ticket, part int, data []byte) machine.BlobRef {
	blob := blobOf(data)
	blob.Ticket, blob.Part = ticket, part
	return blob
}

func TestEachPartOfAnOfferIsABlobOfItsOwn(t *testing.T) {
	a, b := start(t), start(t)
	whole := a.offerTo(b, payload(10))
	parts := map[int][]byte{1: payload(1), 256: payload(firstBuffer + 1), math.MaxUint16: payload(5000)}
	for part, data := range parts {
		a.OfferPart(whole.Ticket, part, data)
	}
	for part, data := range parts {
		b.begin(a, partOf(whole.Ticket, part, data)).mustGive(data)
	}
	b.begin(a, whole).mustGive(payload(10))
}

func TestAPartIsServedOnlyWhileOnOfferToThePeer(t *testing.T) {
	t.Parallel()
	a, b, uninvited := start(t), start(t), start(t)
	hasty(uninvited)
	data := payload(5000)
	bare, kept, withdrawn := a.offerTo(b, data).Ticket, a.offerTo(b, data).Ticket, a.offerTo(b, data).Ticket
	a.OfferPart(kept, 1, data)
	a.Withdraw(withdrawn)
	a.OfferPart(withdrawn, 1, data)
	a.Invite(withdrawn, b.addr)

	move(a, uninvited, 1) // it may connect, for another ticket
	b.begin(a, partOf(kept, 1, data)).mustGive(data)
	for _, tr := range []*transfer{
		b.begin(a, partOf(bare, 1, data)), b.begin(a, partOf(kept, 2, data)),
		b.begin(a, partOf(withdrawn, 1, data)), uninvited.begin(a, partOf(kept, 1, data)),
	} {
		tr.mustFail()
	}
}
