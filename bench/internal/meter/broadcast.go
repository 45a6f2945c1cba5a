package meter

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	// BroadcastBytes is the size of each message.
	BroadcastBytes = 100
	// Broadcasts is how many are measured, each from another node.
	Broadcasts = 11
	idleTime   = 2 * time.Second
)

// Arrivals notes when each node first has each message. The zero value is ready.
type Arrivals struct {
	mu    sync.Mutex
	times map[string]map[int]time.Time
}

// Add notes a message at a node, and reports whether it is new there.
func (a *Arrivals) Add(node int, data []byte) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.times == nil {
		a.times = map[string]map[int]time.Time{}
	}
	if a.times[string(data)] == nil {
		a.times[string(data)] = map[int]time.Time{}
	}
	_, known := a.times[string(data)][node]
	if !known {
		a.times[string(data)][node] = time.Now()
	}
	return !known
}

// spread returns how many nodes have a message, and when the last of them got it.
func (a *Arrivals) spread(data []byte) (nodes int, last time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, at := range a.times[string(data)] {
		if at.After(last) {
			last = at
		}
	}
	return len(a.times[string(data)]), last
}

// Broadcast reports as "broadcast" how messages spread, one after another. The
// function send must return only when no node has more to send of its message.
func Broadcast(arrivals *Arrivals, send func(from int, data []byte)) {
	const drainTime = 20 * time.Millisecond // for the last subscribers
	idleRate := idleBytes(idleTime)

	var r Result
	var micros, sent []float64
	for from := range Broadcasts {
		data := RandomKey(BroadcastBytes)
		arrivals.Add(from, data)
		before := loopbackBytes()
		start := time.Now()
		send(from, data)
		sent = append(sent, loopbackBytes()-before-idleRate*time.Since(start).Seconds())
		time.Sleep(drainTime)
		nodes, last := arrivals.spread(data)
		micros = append(micros, float64(last.Sub(start).Microseconds()))
		r.Right = r.Right + nodes - 1
		r.Wrong = r.Wrong + Nodes - nodes
	}
	slices.Sort(micros)
	slices.Sort(sent)
	r.MedianMicros = micros[Broadcasts/2]
	r.WorstMicros = micros[Broadcasts-1]
	r.SentBytes = sent[Broadcasts/2]
	Report("broadcast", r)
}

// idleBytes waits, and returns the bytes a second that went over loopback.
func idleBytes(wait time.Duration) float64 {
	before := loopbackBytes()
	time.Sleep(wait)
	return (loopbackBytes() - before) / wait.Seconds()
}

// loopbackBytes is the kernel's count of what all processes have sent on loopback.
func loopbackBytes() float64 {
	for line := range strings.Lines(string(Must(os.ReadFile("/proc/net/dev")))) {
		if counters, ok := strings.CutPrefix(strings.TrimSpace(line), "lo:"); ok {
			return Must(strconv.ParseFloat(strings.Fields(counters)[0], 64))
		}
	}
	Check(errors.New("/proc/net/dev has no loopback"))
	return 0
}
