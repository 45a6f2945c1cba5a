// Package guards tests the tests. It removes each condition of the state machines,
// the sealing and the queues in turn, and requires a test of that package to fail:
//
//	go test ./internal/lab/guards -timeout 1h -v -remove .
//
// The argument is a regular expression for the files. A guard that no test can
// miss is listed, with the reason, in testdata.
package guards
