// Package apitypes defines the JSON bodies of the daemon's HTTP API, once. Only the lines of an export
// are defined elsewhere. Package node returns most of these types, the daemon encodes them, and package
// client decodes them. Both packages name them by aliases, so a program never imports this one.
// docs/openapi.yaml describes the same fields.
//
// The client links this package, so it may import only the standard library and package ring.
//
// That is why three types have parameters. Package node gives a few fields types of their own,
// such as config.PublicKey, which the client cannot import. Package client has strings there.
// The JSON is the same.
package apitypes

// PublicKey is the forms of a node's signing key: config.PublicKey in package node, and in
// package client its text, which is "ed25519:" and 64 hex digits.
type PublicKey interface {
	~[32]byte | ~string
}
