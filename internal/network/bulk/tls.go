package bulk

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
)

const protocolName = "enecuum-chord/1"

var errUntrusted = errors.New("the peer has not proved a network key")

// tlsConfig serves both ends. A certificate only carries a public key: TLS makes
// the peer sign the handshake with it, and verify decides whether it is ours.
func tlsConfig(keys *seal.Keyring) *tls.Config {
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		NextProtos:             []string{protocolName},
		ClientAuth:             tls.RequireAnyClientCert,
		InsecureSkipVerify:     true, // VerifyConnection checks the peer instead
		SessionTicketsDisabled: true,

		GetCertificate:       func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate(keys) },
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return certificate(keys) },
		VerifyConnection:     func(s tls.ConnectionState) error { return verify(keys, s) },
	}
}

// certificate returns a self-signed certificate for the first network key or, in an open network,
// for a random key. It is made for each handshake, so that it follows changes to the keyring.
func certificate(keys *seal.Keyring) (_ *tls.Certificate, err error) {
	var key ed25519.PrivateKey
	if keys != nil {
		key = keys.Identity()
	} else {
		_, key, err = ed25519.GenerateKey(nil)
	}
	if err != nil {
		return nil, err
	}
	blank := new(x509.Certificate)
	der, err := x509.CreateCertificate(rand.Reader, blank, blank, key.Public(), key)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}

// verify checks that the peer has proved one of the network's keys. An open network accepts anyone.
func verify(keys *seal.Keyring, s tls.ConnectionState) error {
	if keys == nil {
		return nil
	}
	if len(s.PeerCertificates) == 0 || !keys.Trusts(s.PeerCertificates[0].PublicKey) {
		return errUntrusted
	}
	return nil
}
