// Package idle lets a test show that something does not happen, without a sleep. The test waits
// until the process has done all that it can do for now, however slow the machine is.
//
// It is testing/synctest's Wait for code with real sockets. It sees only goroutines, so it does
// not wait for a timer that has yet to fire, or for a datagram that has yet to be read.
package idle

import (
	"regexp"
	"runtime"
	"testing"
	"time"
)

const (
	// waitLimit is spent only if the process never comes to rest.
	waitLimit = 20 * time.Second
	// maxDump has room for the stacks of a few thousand goroutines.
	maxDump = 8 << 20
)

// busy matches the heading of a goroutine that does not wait for another, or for the network or a timer.
var busy = regexp.MustCompile(`(?m)^goroutine \d+ \[(running|runnable|preempted|syscall|GC assist)`)

// Wait returns once it has seen every other goroutine blocked, all at one moment. So whatever had been
// set going before has gone as far as it can. Do not call it from a parallel test.
func Wait(t testing.TB) {
	t.Helper()
	dump := make([]byte, maxDump)
	deadline := time.Now().Add(waitLimit)
	for {
		stacks := dump[:runtime.Stack(dump, true)] // this stops the world
		const self = 1
		if len(busy.FindAll(stacks, -1)) == self {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("the process does not come to rest:\n%s", stacks)
		}
		time.Sleep(time.Millisecond)
	}
}
