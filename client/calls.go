package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Reply is what a service's handler has returned.
type Reply struct {
	// From is the address of the node that ran the call.
	From netip.AddrPort `json:"from"`
	Data []byte         `json:"data"`
}

// Call has the owner of a key run a service's handler, at most once, and returns its reply. The
// handler gets ctx's deadline. With ErrServiceFailed it has run, and with ErrOutcomeUnknown it may
// have. After any other error it has not, so the call is safe to repeat.
func (c *Client) Call(ctx context.Context, service string, key []byte, payload io.Reader) (Reply, error) {
	return c.call(ctx, service, url.Values{"key": {string(key)}}, payload)
}

// CallID is Call for a position on the ring.
func (c *Client) CallID(ctx context.Context, service string, id ring.ID, payload io.Reader) (Reply, error) {
	return c.call(ctx, service, queryFor(id), payload)
}

// CallPeer is Call for one member, given by its id or its address, and never goes to another.
func (c *Client) CallPeer(ctx context.Context, service string, peer Peer, payload io.Reader) (Reply, error) {
	name := peer.ID.String()
	if peer.ID == (ring.ID{}) {
		name = peer.Addr.String()
	}
	return c.call(ctx, service, url.Values{"peer": {name}}, payload)
}

func (c *Client) call(ctx context.Context, service string, query url.Values, payload io.Reader) (Reply, error) {
	if err := ctx.Err(); err != nil {
		return Reply{}, err
	}
	if deadline, ok := ctx.Deadline(); ok {
		// The daemon gives up a little sooner, as only it can tell that the call has not run.
		left := time.Until(deadline)
		query.Set("timeout", max(left-min(left/10, 100*time.Millisecond), 1).String())
	}
	ctx, cancel := context.WithTimeout(ctx, sendTime)
	defer cancel()
	response, err := c.do(ctx, http.MethodPost, pathFor("/v1/call/", []byte(service))+"?"+query.Encode(), payload)
	if errors.Is(err, ErrNoNode) {
		return Reply{}, err
	}
	if err != nil {
		return Reply{}, fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
	}
	defer response.Body.Close()
	from, unnamed := netip.ParseAddrPort(response.Header.Get("Served-By"))
	if response.StatusCode == http.StatusOK && unnamed == nil {
		data, err := c.readValue(response)
		if err != nil {
			return Reply{}, fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
		}
		return Reply{From: from, Data: data}, nil
	}
	data, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	if err != nil {
		return Reply{}, fmt.Errorf("%w: %w", ErrOutcomeUnknown, c.unreachable(err))
	}
	err = c.failure(response.StatusCode, data)
	if errors.Is(err, ErrNotANode) { // it may be a proxy that has passed the call on
		err = fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
	}
	return Reply{}, err
}
