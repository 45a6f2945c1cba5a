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

// Keys gives the ring's keys that begin with prefix, in the order of their ids. It ends with an error if some may be missing.
func (c *Client) Keys(ctx context.Context, prefix []byte) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		response, err := c.open(ctx, "/v1/keys?prefix="+url.QueryEscape(string(prefix)), linesType, scanSilence)
		if err != nil {
			yield(nil, err)
			return
		}
		defer response.Body.Close()
		for lines := json.NewDecoder(response.Body); ; {
			var line struct{ Key []byte }
			err := lines.Decode(&line)
			if err != nil && !errors.Is(err, io.EOF) {
				yield(nil, fmt.Errorf("the listing from %s was cut short, as when some keys cannot be read: %w", c.addr, err))
			}
			if err != nil || !yield(line.Key, nil) {
				return
			}
		}
	}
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
	return c.export(ctx, "/v1/export", streamSilence, w)
}

// Backup is Export for every key of the ring.
func (c *Client) Backup(ctx context.Context, w io.Writer) error {
	return c.export(ctx, "/v1/backup", scanSilence, w)
}

func (c *Client) export(ctx context.Context, path string, silence time.Duration, w io.Writer) error {
	_, trailer, err := c.download(ctx, path, linesType, silence, w)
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
