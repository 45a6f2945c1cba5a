package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

const kvRoute = "/v1/kv/"

// InitStore creates the ring's store, unless it has one. Call it once, for a new network.
func (c *Client) InitStore(ctx context.Context) (InitResult, error) {
	result, err := fetch[InitResult](ctx, c, http.MethodPost, "/v1/store/init", walkTime)
	if err == nil && result.ID == "" { // some other server's JSON
		return InitResult{}, c.notANode(http.StatusOK)
	}
	return result, err
}

// Put sets a key, for ever if ttl is 0.
func (c *Client) Put(ctx context.Context, key []byte, value io.Reader, ttl time.Duration) (PutResult, error) {
	path := pathFor(kvRoute, key)
	if ttl != 0 {
		path += "?ttl=" + url.QueryEscape(ttl.String())
	}
	return exchange[PutResult](ctx, c, http.MethodPut, path, value, sendTime)
}

// Get returns a key's value, or ErrNotFound.
func (c *Client) Get(ctx context.Context, key []byte) ([]byte, error) {
	value, _, err := c.value(ctx, pathFor(kvRoute, key))
	return value, err
}

// Delete makes a key absent.
func (c *Client) Delete(ctx context.Context, key []byte) (PutResult, error) {
	return fetch[PutResult](ctx, c, http.MethodDelete, pathFor(kvRoute, key), sendTime)
}

// Keys gives the ring's keys that begin with prefix, in the order of their ids. It ends with an error if some may be missing.
func (c *Client) Keys(ctx context.Context, prefix []byte) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		path := "/v1/keys?end=true&prefix=" + url.QueryEscape(string(prefix))
		response, err := c.open(ctx, path, apitypes.LinesType, scanSilence)
		if err != nil {
			yield(nil, err)
			return
		}
		defer response.Body.Close()
		if err := readListing(response.Body, func(key []byte) bool { return yield(key, nil) }); err != nil {
			yield(nil, fmt.Errorf("the listing from %s is not whole, as when some keys cannot be read: %w", c.addr, err))
		}
	}
}

// readListing passes each key to take. It returns nil only if take has returned false, or the end line
// counts as many keys as came.
func readListing(r io.Reader, take func(key []byte) bool) error {
	lines := newLineScanner(r)
	for count := 0; lines.Scan(); count++ {
		var line struct {
			apitypes.KeyLine
			apitypes.EndLine
		}
		switch err := json.Unmarshal(lines.Bytes(), &line); {
		case err != nil:
			return fmt.Errorf("a line is damaged: %w", err)
		case line.End && line.Keys != count:
			return fmt.Errorf("the end line counts %d keys, but %d came", line.Keys, count)
		case line.End:
			return nil
		case line.Key == nil:
			return errors.New("a line has no key")
		}
		if !take(line.Key) {
			return nil
		}
	}
	return cutShort(lines.Err())
}

// Watch subscribes to a key's present state and its later ones.
func (c *Client) Watch(ctx context.Context, key []byte) (*Stream[KeyState], error) {
	return openStream[KeyState](ctx, c, pathFor("/v1/watch/", key))
}
