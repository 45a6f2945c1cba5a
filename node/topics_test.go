package node_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node"
)

func TestSubscribersGetTheirTopicsAndAreCounted(t *testing.T) {
	nodes := startRing(t, 3, quickConfig())
	ctx, stop := context.WithCancel(boundedContext(t))
	picked, err := nodes[1].Subscribe(ctx, "a", "")
	if err != nil {
		t.Fatal(err)
	}
	all, keys := nodes[2].Messages(ctx), [][]byte{keyOf(nodes[1], nodes...), keyOf(nodes[2], nodes...), keyOf(nodes[2], nodes...)}
	listeners := func(topic string) [3]int {
		sender := nodes[0].Topic(topic)
		single, err1 := sender.Send(t.Context(), keys[0], nil)
		multi, err2 := sender.Multicast(t.Context(), keys, nil)
		broad, err3 := sender.Broadcast(t.Context(), nil)
		if err := errors.Join(err1, err2, err3); err != nil {
			t.Fatal(err)
		}
		return [3]int{single.Listeners, multi.Listeners, broad.Listeners}
	}
	for _, topic := range []string{"b", "a", ""} {
		want, inboxes := [3]int{1, 2, 2}, []<-chan node.Message{all, all, picked, picked, picked}
		if topic == "b" {
			want, inboxes = [3]int{0, 1, 1}, inboxes[:2]
		}
		if got := listeners(topic); got != want {
			t.Errorf("%q had %v listeners, want %v", topic, got, want)
		}
		for _, inbox := range inboxes {
			if m, _ := receive(t, inbox); m.Topic != topic {
				t.Errorf("got the topic %q, want %q", m.Topic, topic)
			}
		}
	}
	stop()
	if got := listeners("a"); got != [3]int{} {
		t.Errorf("once the subscriptions have ended, there are %v listeners", got)
	}
}

func TestABadTopicIsRefused(t *testing.T) {
	ctx, n := t.Context(), startNode(t, quickConfig())
	for topic, text := range map[string]string{strings.Repeat("t", 256): "256 bytes", "\xff": "UTF-8"} {
		_, err1 := n.Topic(topic).Send(ctx, nil, nil)
		_, err2 := n.Topic(topic).Broadcast(ctx, nil)
		_, err3 := n.Subscribe(ctx, topic)
		if got := fmt.Sprint(err1, err2, err3); strings.Count(got, text) != 3 {
			t.Errorf("got %s", got)
		}
	}
	if _, err := n.Subscribe(ctx); err == nil {
		t.Error("a subscription to nothing was taken")
	}
}
