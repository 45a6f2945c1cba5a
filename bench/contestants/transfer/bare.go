package main

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"io"
	"net/netip"

	"github.com/quic-go/quic-go"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

// bare is quic-go with its defaults, on sockets of its own. The receiver reads
// into one buffer, hashes nothing, and confirms by closing the stream.
func bare() mover {
	ctx := context.Background()
	protocols := []string{"bench"}
	public, private, err := ed25519.GenerateKey(nil)
	meter.Check(err)
	blank := new(x509.Certificate)
	certificate := tls.Certificate{
		Certificate: [][]byte{meter.Must(x509.CreateCertificate(rand.Reader, blank, blank, public, private))}, PrivateKey: private,
	}
	listener := meter.Must(quic.ListenAddr(netip.AddrPortFrom(meter.Loopback, 0).String(),
		&tls.Config{Certificates: []tls.Certificate{certificate}, NextProtos: protocols}, nil))
	out := meter.Must(quic.DialAddr(ctx, listener.Addr().String(), &tls.Config{InsecureSkipVerify: true, NextProtos: protocols}, nil))
	in := meter.Must(listener.Accept(ctx))
	buffer := make([]byte, size)
	arrived := make(chan []byte)
	go func() {
		for {
			stream := meter.Must(in.AcceptStream(ctx))
			meter.Must(io.ReadFull(stream, buffer))
			meter.Must(io.Copy(io.Discard, stream))
			meter.Check(stream.Close())
			arrived <- buffer
		}
	}()
	return mover{
		send: func(payload []byte) {
			stream := meter.Must(out.OpenStream())
			meter.Must(stream.Write(payload))
			meter.Check(stream.Close())
			meter.Must(io.Copy(io.Discard, stream))
		},
		received: func() []byte { return <-arrived },
	}
}
