// Package client loads one server with `find succ` requests, one to a datagram,
// and checks every reply.
package client

import (
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// ManyInitiators is enough that no two replies in a batch share a datagram.
	ManyInitiators = 250
	// firstID makes every message id as long as a random one.
	firstID = 1 << 63
	// maxOpen is how many of the latest requests may still be answered.
	maxOpen = 1 << 20
)

// A Judge reports whether a reply is what the server owes.
type Judge func(server wire.Addr, reply *wire.Message) bool

// Owner judges a node. Every request is for the node's own id, which it owns in
// any ring.
func Owner(server wire.Addr, m *wire.Message) bool {
	return m.Type == wire.Succ && m.Sender == server && m.Found == server && !m.Flags.Has(wire.NoRoute)
}

// Echo judges an echo.
func Echo(server wire.Addr, m *wire.Message) bool {
	return m.Type == wire.FindSucc && m.Destination == server && m.ID == server.ID
}

// Client belongs to one goroutine.
type Client struct {
	socket     socket
	judge      Judge
	initiators []wire.Addr

	request, reply wire.Message
	encoder        wire.Encoder
	decoder        wire.Decoder
	out            []byte

	sent  uint64
	open  [maxOpen]bool // by message id
	tally Tally
}

// New returns a client whose requests name so many initiators in turn, at most
// ManyInitiators. Each is a loopback address of the client's one socket.
func New(server netip.AddrPort, judge Judge, initiators int) *Client {
	c := &Client{judge: judge}
	to := wire.NewAddr(server)
	c.request = wire.Message{
		Type: wire.FindSucc, Flags: wire.ToOwner, MessageID: firstID, ID: to.ID,
		Initiator: to, Sender: to, Destination: to,
	}
	c.socket = listen(1 + c.request.Size())
	for ip := meter.Loopback; len(c.initiators) < initiators; ip = ip.Next() {
		c.initiators = append(c.initiators, wire.NewAddr(netip.AddrPortFrom(ip, c.socket.port())))
	}
	c.request.Sender = c.initiators[0]
	return c
}

// Close frees the client's port.
func (c *Client) Close() { meter.Check(c.socket.conn.Close()) }

// send sends a batch of requests.
func (c *Client) send() {
	c.out = c.out[:0]
	for range batch {
		c.request.MessageID = firstID + c.sent
		c.request.Initiator = c.initiators[c.sent%uint64(len(c.initiators))]
		c.out = c.encoder.Append(append(c.out, wire.Plain), &c.request)
		c.open[c.sent%maxOpen] = true
		c.sent++
	}
	c.socket.write(c.out, c.request.Destination.Endpoint)
	c.tally.Sent += batch
}

// check counts the replies in a datagram.
func (c *Client) check(datagram []byte) {
	c.tally.Datagrams++
	if c.decoder.Reset(datagram) != nil {
		c.tally.Wrong++
	}
	for c.decoder.More() {
		err := c.decoder.Next(&c.reply)
		number := c.reply.MessageID - firstID
		if err == nil && number < c.sent && c.open[number%maxOpen] && c.judge(c.request.Destination, &c.reply) {
			c.open[number%maxOpen] = false
			c.tally.Right++
		} else {
			c.tally.Wrong++
		}
	}
}
