// Memberlist measures hashicorp/memberlist's gossip, with its default settings for a LAN.
package main

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

// settleTime lets the gossip about the joins die down.
const settleTime = 5 * time.Second

func main() { meter.Main(meter.Tasks{"broadcast": broadcast}) }

// A member queues each new message for gossip, which memberlist leaves to its user.
type member struct {
	index    int
	list     *memberlist.Memberlist
	arrivals *meter.Arrivals
	memberlist.TransmitLimitedQueue
}

func (m *member) NotifyMsg(data []byte) {
	if m.arrivals.Add(m.index, data) {
		m.QueueBroadcast(rumour(bytes.Clone(data)))
	}
}

// The interface asks for these, and the members have no state to share.
func (*member) NodeMeta(int) []byte           { return nil }
func (*member) LocalState(bool) []byte        { return nil }
func (*member) MergeRemoteState([]byte, bool) {}

type rumour []byte

func (r rumour) Message() []byte                     { return r }
func (rumour) Invalidates(memberlist.Broadcast) bool { return false }
func (rumour) Finished()                             {}

func start(index int, arrivals *meter.Arrivals) *member {
	m := &member{index: index, arrivals: arrivals}
	cfg := memberlist.DefaultLANConfig()
	m.NumNodes = func() int { return meter.Nodes }
	m.RetransmitMult = cfg.RetransmitMult
	cfg.Name = strconv.Itoa(index)
	cfg.BindAddr = meter.Loopback.String()
	cfg.BindPort = 0
	cfg.Delegate = m
	cfg.LogOutput = io.Discard
	m.list = meter.Must(memberlist.Create(cfg))
	return m
}

func broadcast([]string) {
	var arrivals meter.Arrivals
	var members []*member
	for index := range meter.Nodes {
		members = append(members, start(index, &arrivals))
	}
	// The second pass gives each member the whole list.
	for _, m := range slices.Repeat(members[1:], 2) {
		meter.Must(m.list.Join([]string{members[0].list.LocalNode().Address()}))
	}
	time.Sleep(settleTime)
	if slices.ContainsFunc(members, func(m *member) bool { return m.list.NumMembers() != meter.Nodes }) {
		meter.Check(errors.New("the members do not all know each other"))
	}
	meter.Broadcast(&arrivals, func(from int, data []byte) {
		members[from].QueueBroadcast(rumour(data))
		for slices.ContainsFunc(members, func(m *member) bool { return m.NumQueued() > 0 }) {
			time.Sleep(10 * time.Millisecond)
		}
	})
}
