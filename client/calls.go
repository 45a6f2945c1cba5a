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

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Reply is what a service's handler has returned.
type Reply struct {
	// From is the address of the node that ran the call.
	From netip.AddrPort `json:"from"`
	Data []byte         `json:"data"`
}

// Call has the owner of a key run a service's handler, at most once, and returns its reply. The handler's
// deadline is a little before ctx's. With ErrServiceFailed it has run, and with ErrOutcomeUnknown it may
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

// call makes a call to the target that query names. Its error tells whether the call has run.
func (c *Client) call(ctx context.Context, service string, query url.Values, payload io.Reader) (Reply, error) {
	if err := ctx.Err(); err != nil { // from do, the same error would leave the outcome unknown
		return Reply{}, err
	}
	if deadline, ok := ctx.Deadline(); ok {
		query.Set("timeout", daemonTimeout(time.Until(deadline)).String())
	}
	ctx, cancel := context.WithTimeout(ctx, sendTime)
	defer cancel()
	path := pathFor("/v1/call/", []byte(service)) + "?" + query.Encode()
	response, err := c.do(ctx, http.MethodPost, path, payload)
	if errors.Is(err, ErrNoNode) { // nothing was sent
		return Reply{}, err
	}
	if err != nil {
		return Reply{}, outcomeUnknown(err)
	}
	defer response.Body.Close()
	return c.readReply(response)
}

// daemonTimeout returns the time that the daemon gets for a call, of the time that its caller has left.
// The daemon should give up a little sooner than the caller, as only it can tell that the call has not run.
func daemonTimeout(left time.Duration) time.Duration {
	const maxMargin = 100 * time.Millisecond
	margin := min(left/10, maxMargin)
	timeout := left - margin
	if timeout <= 0 {
		return time.Nanosecond // the daemon takes only a positive one
	}
	return timeout
}

// readReply returns the reply to a call that has been sent. Only the daemon's own error can say
// that the call has not run, so after any other failure its outcome is unknown.
func (c *Client) readReply(response *http.Response) (Reply, error) {
	from, err := netip.ParseAddrPort(response.Header.Get(apitypes.ServedByHeader))
	served := err == nil && response.StatusCode == http.StatusOK
	if served {
		data, err := c.readValue(response)
		if err != nil {
			return Reply{}, outcomeUnknown(err)
		}
		return Reply{From: from, Data: data}, nil
	}

	body, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	if err != nil {
		return Reply{}, outcomeUnknown(c.unreachable(err))
	}
	err = c.failure(response.StatusCode, body)
	if errors.Is(err, ErrNotANode) { // it may be a proxy that has passed the call on
		return Reply{}, outcomeUnknown(err)
	}
	return Reply{}, err
}

func outcomeUnknown(cause error) error { return fmt.Errorf("%w: %w", ErrOutcomeUnknown, cause) }
