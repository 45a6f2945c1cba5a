package gateway

import (
	"maps"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// lease is how long a session lasts with no receive open. A receive is a client's request for broadcasts.
	lease = 15 * time.Second
	// receiveHold is how long a receive waits for a broadcast, before it is answered with none.
	receiveHold = 20 * time.Second
)

// A session is one attached client.
type session struct {
	addr wire.Addr
	// open counts the lookups and calls that are under way for it. At maxOpenRequests, the server refuses more.
	open int
	// receiving is its request for broadcasts, while that waits for one.
	receiving *rpc.Request
	// cursor is where in the log it has last asked from. It needs
	// none of the broadcasts before that, so the log need not keep those for it.
	cursor uint64
	// timer ends the wait of receiving or, if there is none, the lease.
	timer machine.Timer
}

// sessions holds a member's clients, and gives each the broadcasts in the member's log.
type sessions struct {
	env   *machine.Env
	chord *chord.Node
	log   *cast.Log

	// byID is nil until the first client attaches, as most members never have one.
	byID map[ring.ID]*session
	// waiting is the sessions whose receive waits for a broadcast, in the order in which they asked.
	waiting []*session
}

func (s *sessions) count() int { return len(s.byID) }

// find returns a client's session, or nil if it is not attached.
func (s *sessions) find(addr wire.Addr) *session { return s.byID[addr.ID] }

// addrs returns the clients in the order of their ids. A map's order is random, and a simulation must repeat.
func (s *sessions) addrs() (addrs []wire.Addr) {
	for _, id := range slices.SortedFunc(maps.Keys(s.byID), ring.ID.Compare) {
		addrs = append(addrs, s.byID[id].addr)
	}
	return addrs
}

// add begins the session, and the lease, of a client that will ask for broadcasts from a cursor on.
func (s *sessions) add(addr wire.Addr, cursor uint64) {
	client := &session{addr: addr, cursor: cursor}
	client.timer.Do = func() { s.onTimeout(client) }
	if s.byID == nil {
		s.byID = map[ring.ID]*session{}
	}
	s.byID[addr.ID] = client
	s.env.After(&client.timer, lease)
}

// onTimeout answers a receive that has waited for receiveHold.
// With none open, the lease has run out, and the session ends.
func (s *sessions) onTimeout(client *session) {
	if client.receiving != nil {
		s.answerReceive(client)
	} else {
		delete(s.byID, client.addr.ID)
	}
}

// serveReceive takes a client's request for the broadcasts from a cursor on. If there are none yet, the request waits.
func (s *sessions) serveReceive(client *session, r *rpc.Request, args *pack.Reader) {
	cursor := args.Uint()
	if !r.Valid(args) {
		return
	}
	if client.receiving != nil { // the client has given that one up, but each request needs an answer
		s.answerReceive(client)
	}
	client.receiving = r
	client.cursor = cursor
	if cursor != s.log.End() { // one that is beyond the end gets an empty batch, which gives the right cursor
		s.answerReceive(client)
		return
	}
	r.Ack()
	s.waiting = append(s.waiting, client)
	s.env.After(&client.timer, receiveHold)
}

// awaited reports whether some client has yet to fetch the broadcast at a cursor.
func (s *sessions) awaited(cursor uint64) bool {
	for _, client := range s.byID {
		if client.cursor <= cursor {
			return true
		}
	}
	return false
}

// answerWaiting answers every receive that waits.
func (s *sessions) answerWaiting() {
	waiting := s.waiting
	s.waiting = nil
	for _, client := range waiting {
		s.answerReceive(client)
	}
}

// answerReceive answers a client's open receive with a batch from its cursor on, which may
// be empty, or refuses it if this node is no longer a member. The client's lease then begins.
func (s *sessions) answerReceive(client *session) {
	r := client.receiving
	client.receiving = nil
	s.waiting = slices.DeleteFunc(s.waiting, func(other *session) bool { return other == client })
	if s.chord.State() != chord.Member {
		s.env.After(&client.timer, lease)
		r.Refuse(rpc.NotMember)
		return
	}
	result := writeBatch(s.log, client.cursor)
	s.env.After(&client.timer, lease+rpc.TransferTime(result.Payload.Size()))
	r.Answer(rpc.OK, result)
}
