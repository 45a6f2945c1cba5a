package main

import (
	"io"
	"testing"
)

func TestAClientMustServeEachCallAndGetEachBroadcastOnce(t *testing.T) {
	payload, label := broadcastPayload(1, smallBroadcast)
	unexpected, _ := broadcastPayload(10, smallBroadcast)
	for name, tt := range map[string]struct {
		change func(*clientNode)
		passes bool
	}{
		"right":                   {func(*clientNode) {}, true},
		"a broadcast that failed": {func(n *clientNode) { n.inbox.receive(unexpected) }, true},
		"no lookups":              {func(n *clientNode) { n.lookups.Store(0) }, false},
		"no writes":               {func(n *clientNode) { n.writes.Store(0) }, false},
		"no gets":                 {func(n *clientNode) { n.gets.Store(0) }, false},
		"no broadcasts":           {func(n *clientNode) { n.inbox.expected = nil }, false},
		"one missing":             {func(n *clientNode) { n.inbox.expect("broadcast 2") }, false},
		"one twice":               {func(n *clientNode) { n.inbox.receive(payload) }, false},
		"a broken stream":         {func(n *clientNode) { n.inbox.ended = io.EOF }, false},
	} {
		var n clientNode
		n.lookups.Add(1)
		n.writes.Add(1)
		n.gets.Add(1)
		n.inbox.expect(label)
		n.inbox.receive(payload)
		tt.change(&n)
		if _, err := n.judge(); (err == nil) != tt.passes {
			t.Errorf("%s: %v", name, err)
		}
	}
}
