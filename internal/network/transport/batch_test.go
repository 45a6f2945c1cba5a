package transport_test

import (
	"bytes"
	"net/netip"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// The reader stalls on its short channel, so the datagrams pile up in the kernel
// and come out in batches of every size up to the largest.
func TestABacklogArrivesWholeWithEachDatagramsSource(t *testing.T) {
	const count = 180 // fits the kernel's default buffer
	payload := func(i int) []byte { return bytes.Repeat([]byte{byte(i)}, 1+i*7%100) }
	for _, ip := range []string{"127.0.0.1", "::1"} {
		t.Run(ip, func(t *testing.T) {
			at := netip.MustParseAddr(ip)
			receiver, senders := listen(t, at), []endpoint{listen(t, at), listen(t, at), listen(t, at)}
			const perWrite = 5
			senderOf := func(i int) endpoint { return senders[i/perWrite%len(senders)] }
			var batch []handler.Datagram
			for i := range count {
				batch = append(batch, handler.Datagram{To: receiver.addr, Data: payload(i)})
				if len(batch) == perWrite {
					senderOf(i).Write(batch)
					batch = nil
				}
			}
			seen := map[int]bool{}
			for range count {
				got := receiver.next(t)
				i := int(got.data[0])
				if seen[i] || got.source != senderOf(i).addr.Endpoint || !bytes.Equal(got.data, payload(i)) {
					t.Fatalf("datagram %d from %s came as %x from %s (repeated: %t)", i, senderOf(i).addr, got.data, got.source, seen[i])
				}
				seen[i] = true
			}
		})
	}
}
