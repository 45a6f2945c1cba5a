package main

import (
	"bytes"
	"fmt"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/client"
)

// broadcastPayload returns size bytes that begin with a label, which names the broadcast.
func broadcastPayload(number int64, size int) (payload []byte, label string) {
	label = fmt.Sprint("broadcast ", number)
	payload = make([]byte, size)
	copy(payload, label)
	return payload, label
}

// An inbox compares the broadcasts that one client gets with those that it should get.
type inbox struct {
	mutex    sync.Mutex
	expected []string
	received map[string]int // how often, by label
	ended    error          // why the stream has ended, if it has
}

// follow receives each message of the stream, and returns when that ends.
func (in *inbox) follow(messages *client.Stream[client.Message]) {
	defer messages.Close()
	for {
		message, err := messages.Next()
		if err != nil {
			in.mutex.Lock()
			in.ended = err
			in.mutex.Unlock()
			return
		}
		in.receive(message.Data)
	}
}

func (in *inbox) receive(payload []byte) {
	in.mutex.Lock()
	defer in.mutex.Unlock()
	if in.received == nil {
		in.received = map[string]int{}
	}
	label := string(bytes.TrimRight(payload, "\x00"))
	in.received[label]++
}

func (in *inbox) expect(label string) {
	in.mutex.Lock()
	defer in.mutex.Unlock()
	in.expected = append(in.expected, label)
}

// judge returns how many broadcasts were expected, or an error unless there were some and each has come.
// No broadcast may come twice, not even one whose sender was told that it had failed.
func (in *inbox) judge() (int, error) {
	in.mutex.Lock()
	defer in.mutex.Unlock()
	if in.ended != nil {
		return 0, fmt.Errorf("its stream of messages ended: %w", in.ended)
	}
	for label, times := range in.received {
		if times > 1 {
			return 0, fmt.Errorf("it got %s %d times", label, times)
		}
	}
	var missing []string
	for _, label := range in.expected {
		if in.received[label] == 0 {
			missing = append(missing, label)
		}
	}
	if len(missing) > 0 || len(in.expected) == 0 {
		return 0, fmt.Errorf("it got %d of %d broadcasts, and lacks %q", len(in.expected)-len(missing), len(in.expected), missing)
	}
	return len(in.expected), nil
}
