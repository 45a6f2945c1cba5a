package client

import "time"

// waitLimit is the silence after which the requests in flight count as lost.
const waitLimit = 200 * time.Millisecond

// Tally counts what happened during one load.
type Tally struct {
	Sent, Right, Wrong int
	Datagrams          int // that held the replies
	Elapsed            time.Duration
}

// Rate returns the right answers a second.
func (t Tally) Rate() float64 { return float64(t.Right) / t.Elapsed.Seconds() }

// Offered returns the requests a second.
func (t Tally) Offered() float64 { return float64(t.Sent) / t.Elapsed.Seconds() }

// Add includes another load in t.
func (t *Tally) Add(other Tally) {
	t.Sent += other.Sent
	t.Right += other.Right
	t.Wrong += other.Wrong
	t.Datagrams += other.Datagrams
	t.Elapsed += other.Elapsed
}

// Window keeps up to size requests in flight for a time, and then awaits the
// last. The size is at least a batch.
func (c *Client) Window(size int, length time.Duration) Tally {
	c.tally = Tally{}
	start := time.Now()
	lost := 0
	heard := start
	inFlight := func() int { return c.tally.Sent - c.tally.Right - lost }
	for now := start; now.Sub(start) < length || inFlight() > 0; now = time.Now() {
		for now.Sub(start) < length && inFlight()+batch <= size {
			c.send()
		}
		if c.receive() > 0 {
			heard = now
		} else if now.Sub(heard) > waitLimit {
			heard = now
			lost += inFlight()
		}
	}
	c.tally.Elapsed = time.Since(start)
	return c.tally
}

// Flood sends rate requests a second for a time, whatever comes back. Replies
// that arrive later count towards the next load.
func (c *Client) Flood(rate float64, length time.Duration) Tally {
	c.tally = Tally{}
	for start := time.Now(); c.tally.Elapsed < length; c.tally.Elapsed = time.Since(start) {
		if float64(c.tally.Sent) < rate*c.tally.Elapsed.Seconds() {
			c.send()
		}
		c.receive()
	}
	return c.tally
}

// receive checks one batch of datagrams, and returns its size.
func (c *Client) receive() int {
	arrived := c.socket.read()
	for i := range arrived {
		c.check(arrived[i].Buffers[0][:arrived[i].N])
	}
	return len(arrived)
}
