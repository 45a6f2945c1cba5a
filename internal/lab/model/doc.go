// Package model holds the model-based test of the ring protocol, and no code
// of the product. The test takes random steps on a simulated ring, checks
// safety throughout, and then calms the network and requires the exact ring. A
// failing sequence is shrunk and printed.
//
// By default it plays a few fixed cases for each list length and ring size. To
// search further:
//
//	go test ./internal/lab/model -rapid.seed=0 -rapid.checks=200 -rapid.steps=100
package model
