package client

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

const kvRoute = "/v1/kv/"

// PutResult is what became of a write.
type PutResult struct {
	// Copies counts those that were synced when the write was acknowledged.
	Copies int `json:"copies"`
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

// KeyState is a key's value, or its absence.
type KeyState struct {
	Present bool   `json:"present"`
	Value   []byte `json:"value"`
}

// Watch subscribes to a key's present state and its later ones.
func (c *Client) Watch(ctx context.Context, key []byte) (*Stream[KeyState], error) {
	return openStream[KeyState](ctx, c, pathFor("/v1/watch/", key))
}

// Export copies the records of this one node to w. With ErrCorrupt, all the rest is there.
func (c *Client) Export(ctx context.Context, w io.Writer) error {
	_, trailer, err := c.download(ctx, "/v1/export", "application/x-ndjson", w)
	if corrupt := trailer.Get("Corrupt-Records"); corrupt != "" {
		return fmt.Errorf("%w: %s", ErrCorrupt, corrupt)
	}
	return err
}

// ImportResult counts the records of an import.
type ImportResult struct {
	Imported int `json:"imported"`
	Deleted  int `json:"deleted"`
	// Outdated records lost to a later write.
	Outdated int `json:"outdated"`
	Corrupt  int `json:"corrupt"`
}

// Import writes an export to the ring. With an *Error, the result says how far it came.
func (c *Client) Import(ctx context.Context, export io.Reader) (ImportResult, error) {
	return exchange[ImportResult](ctx, c, http.MethodPost, "/v1/import", export, importTime)
}
