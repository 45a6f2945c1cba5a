package containertest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
)

const (
	writers   = 2
	writeGap  = 100 * time.Millisecond
	callLimit = 10 * time.Second
)

// writes puts new keys until the test ends, and remembers those that were acknowledged. No key is
// written twice, so that a later write cannot hide a loss.
type writes struct {
	api *client.Client

	mu           sync.Mutex
	acknowledged []string
}

func valueOf(key string) string { return "the value of " + key }

func startWrites(t *testing.T, api *client.Client) *writes {
	w := &writes{api: api}
	var running sync.WaitGroup
	for writer := range writers {
		running.Go(func() {
			for i := 0; t.Context().Err() == nil; i++ {
				w.put(t.Context(), fmt.Sprintf("%d/%d", writer, i))
				time.Sleep(writeGap)
			}
		})
	}
	t.Cleanup(running.Wait)
	return w
}

func (w *writes) put(ctx context.Context, key string) {
	ctx, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	if _, err := w.api.Put(ctx, []byte(key), strings.NewReader(valueOf(key)), 0); err == nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.acknowledged = append(w.acknowledged, key)
	}
}

func (w *writes) keys() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.acknowledged)
}

// requireKept waits until the ring takes more writes, and reads back all that it has acknowledged.
// A read may fail for a while, but may never find its key absent.
func (w *writes) requireKept(t *testing.T, when string) {
	t.Helper()
	const fresh = 20
	before := len(w.keys())
	eventually(t, func() error {
		if taken := len(w.keys()) - before; taken < fresh {
			return fmt.Errorf("%s, the ring has taken only %d writes", when, taken)
		}
		return nil
	})

	unread := w.keys()
	total, repeated := len(unread), 0
	eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), waitLimit)
		defer cancel()
		var fault error
		unread = slices.DeleteFunc(unread, func(key string) bool {
			value, err := w.api.Get(ctx, []byte(key))
			if errors.Is(err, client.ErrNotFound) {
				t.Fatalf("%s, %s is absent", when, key)
			}
			if err != nil {
				fault = fmt.Errorf("%s: %w", key, err)
				repeated++
			} else if string(value) != valueOf(key) {
				t.Fatalf("%s, %s has the value %q", when, key, value)
			}
			return err == nil
		})
		if fault != nil {
			return fmt.Errorf("%s, %d of %d acknowledged writes cannot be read, such as %w", when, len(unread), total, fault)
		}
		return nil
	})
	t.Logf("%s: all %d acknowledged writes are kept (%d reads repeated)", when, total, repeated)
}
