package bulk

import (
	"net"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
)

func TestBothEndsMustProveAKey(t *testing.T) {
	ours, theirs := config.NewKey(), config.NewKey()
	// The second stranger accepts the member, so only the member's check can refuse.
	for _, keys := range [][]config.Key{nil, {theirs, ours}} {
		member, stranger := start(t, ours), start(t, keys...)
		stranger.begin(member, member.offerTo(stranger, payload(5000))).mustFail()
		member.begin(stranger, stranger.offerTo(member, payload(5000))).mustFail()
	}
}

func TestCopiedCertificateProvesNothing(t *testing.T) {
	member, stranger := start(t, config.NewKey()), start(t)
	copied, err := certificate(member.options.Keys)
	must(t, err)
	own, err := certificate(nil)
	must(t, err)
	copied.PrivateKey = own.PrivateKey
	forged := tlsConfig(nil)
	forged.GetClientCertificate = nil
	forged.Certificates = append(forged.Certificates, *copied)

	member.offerTo(stranger, nil)
	stranger.offerTo(member, nil)
	endpoint, err := stranger.endpoint()
	must(t, err)
	// A client's handshake is over before the server has judged it.
	if conn, err := endpoint.Dial(t.Context(), net.UDPAddrFromAddrPort(member.addr.Endpoint), forged, stranger.quicConfig()); err == nil {
		eventually(t, "the connection is refused", func() bool { return conn.Context().Err() != nil })
	}
}

func TestTransfersSurviveRotation(t *testing.T) {
	old, fresh, data := config.NewKey(), config.NewKey(), payload(100_000)
	a, b := start(t, old), start(t, old)
	blob, source := a.offerHalf(b, data)
	spanning := b.begin(a, blob)
	spanning.awaitHalf()
	first := b.dialled.all()[0]
	for _, keys := range [][]config.Key{{old, fresh}, {fresh, old}, {fresh}} {
		if first.life.Err() != nil {
			t.Fatal("the connection ended while its key was good")
		}
		for _, p := range []*peer{a, b} {
			p.setKeys(keys...)
			move(a, b, 5000)
			move(b, a, 5000)
		}
	}
	if first.life.Err() == nil {
		t.Error("the connection outlived its key")
	}
	source.publish(data, true)
	spanning.mustGive(data)
}

func TestRemovedKeyEndsItsTransfers(t *testing.T) {
	old, fresh := config.NewKey(), config.NewKey()
	a, b := start(t, fresh, old), start(t, old, fresh)
	blob, source := a.offerHalf(b, payload(5000))
	tr := b.begin(a, blob)
	tr.awaitHalf()
	a.setKeys(fresh)
	eventually(t, "the connection has ended", func() bool { return len(a.accepted.all()) == 0 })
	source.publish(payload(5000), true)
	tr.mustFail()
}
