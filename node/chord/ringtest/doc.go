// Package ringtest has what the ring's tests share, and the tests of whole rings. None of it is in the product.
//
// A [World] is one real node among scripted peers. [Rings] is many real nodes on the simulated network,
// with no service running, and so are this package's own tests.
//
// Most of those play one story each. The model-based test, in model_test.go, takes random
// steps instead. It checks safety throughout, and then calms the network and requires the exact
// ring. A failing sequence is shrunk and printed. It plays a few fixed cases for each length of
// the successor list and each size of ring. To search further:
//
//	go test ./node/chord/ringtest -rapid.seed=0 -rapid.checks=200 -rapid.steps=100
package ringtest
