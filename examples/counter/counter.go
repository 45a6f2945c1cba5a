package main

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"strconv"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// A Counter is one node of a service that keeps each key's count at the key's owner.
type Counter struct {
	*node.Node
	mu     sync.Mutex
	counts map[string]count
}

// A count is the sum of its tallies. Each time that the key comes to an owner, that begins a tally
// under a new name. A merge keeps the larger of two tallies with one name, so repeating it does no harm.
type count struct {
	// own is the name of the tally that this node adds to.
	own     string
	tallies map[string]int
}

// Start starts a node that serves the counter.
func Start(cfg config.Config) (c *Counter, err error) {
	c = &Counter{counts: map[string]count{}}
	c.Node, err = node.Start(cfg, node.WithHandler("counter.add", c.add), node.WithHandler("counter.merge", c.merge))
	if err != nil {
		return nil, err
	}
	c.OnRangeChange(context.Background(), c.move)
	return c, nil
}

// Add adds to a key's count, wherever that is, and returns the sum. While the key moves, that may be too low.
func (c *Counter) Add(ctx context.Context, key string, amount uint) (int, error) {
	reply, err := c.Call(ctx, "counter.add", []byte(key), strconv.AppendUint(nil, uint64(amount), 10))
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(string(reply.Data))
}

func (c *Counter) add(_ context.Context, r node.Request) ([]byte, error) {
	amount, err := strconv.ParseUint(string(r.Data), 10, 31)
	if err != nil {
		return nil, errors.New("the amount is not a whole number from 0 to 2147483647")
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	count := c.countOf(r.Key)
	count.tallies[count.own] += int(amount)
	sum := 0
	for _, tally := range count.tallies {
		sum += tally
	}
	return []byte(strconv.Itoa(sum)), nil
}

func (c *Counter) merge(_ context.Context, r node.Request) ([]byte, error) {
	var tallies map[string]int
	if err := json.Unmarshal(r.Data, &tallies); err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	count := c.countOf(r.Key)
	for name, tally := range tallies {
		count.tallies[name] = max(count.tallies[name], tally)
	}
	return nil, nil
}

func (c *Counter) countOf(key []byte) count {
	if _, ok := c.counts[string(key)]; !ok {
		c.counts[string(key)] = count{own: rand.Text(), tallies: map[string]int{}}
	}
	return c.counts[string(key)]
}

// move gives the keys that this node has lost to their new owners. A node that leaves waits for it.
func (c *Counter) move(ctx context.Context, change node.RangeChange) {
	lost := map[string][]byte{}
	c.mu.Lock()
	for key, count := range c.counts {
		if !change.Owns([]byte(key)) {
			lost[key], _ = json.Marshal(count.tallies) // a map of numbers always encodes
			delete(c.counts, key)
		}
	}
	c.mu.Unlock()
	for key, tallies := range lost {
		c.send(ctx, key, tallies, change.Leaving)
	}
}

// send gives a key's tallies to its owner, and tries until that has them.
func (c *Counter) send(ctx context.Context, key string, tallies []byte, leaving bool) {
	const pause = 100 * time.Millisecond
	for ctx.Err() == nil {
		_, err := c.Call(ctx, "counter.merge", []byte(key), tallies)
		isLastNode := leaving && errors.Is(err, node.ErrNotMember)
		if err == nil || isLastNode {
			return
		}
		time.Sleep(pause)
	}
}
