//go:build unix

package promises

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
)

// A small payload fits a datagram, and a large one goes over QUIC.
const small, large = 40, 200 << 10

// payload returns bytes that depend on name alone, and do not compress.
func payload(name string, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(name))).Read(data) // it never fails
	return data
}

// contents is what a ring should hold: all the writes that it has acknowledged.
type contents struct {
	values  map[string][]byte // nil for a deleted key
	records map[string][]byte // the cube's
}

func newContents() contents {
	return contents{values: map[string][]byte{}, records: map[string][]byte{}}
}

func (c contents) put(ctx context.Context, t *testing.T, through *member, key string, size int, lifetime time.Duration) {
	t.Helper()
	value := payload(key+through.String(), size)
	if _, err := through.Client().Put(ctx, []byte(key), bytes.NewReader(value), lifetime); err != nil {
		t.Fatalf("put of %q through %s: %v", key, through, err)
	}
	c.values[key] = value
}

func (c contents) delete(ctx context.Context, t *testing.T, through *member, key string) {
	t.Helper()
	if _, err := through.Client().Delete(ctx, []byte(key)); err != nil {
		t.Fatalf("delete of %q through %s: %v", key, through, err)
	}
	c.values[key] = nil
}

// fill writes each kind of entry that the store has.
func (c contents) fill(ctx context.Context, t *testing.T, through *member) {
	t.Helper()
	for i := range 12 {
		c.put(ctx, t, through, fmt.Sprint("key ", i), small, 0)
	}
	c.put(ctx, t, through, "", small, 0)
	c.put(ctx, t, through, "\x00/binary\xff", small, 0)
	c.put(ctx, t, through, "empty", 0, 0)
	c.put(ctx, t, through, "large", large, 0)
	c.put(ctx, t, through, "mortal", small, time.Hour)
	c.put(ctx, t, through, "deleted", small, 0)
	c.delete(ctx, t, through, "deleted")
}

// fillCube writes a small record and a large one.
func (c contents) fillCube(ctx context.Context, t *testing.T, through *member, name string) {
	t.Helper()
	for _, size := range []int{small, large} {
		key := fmt.Sprint(name, ", ", size, " bytes")
		c.records[key] = payload(key, size)
		if _, err := through.Client().CubePut(ctx, []byte(key), bytes.NewReader(c.records[key])); err != nil {
			t.Fatalf("cube put of %q through %s: %v", key, through, err)
		}
	}
}

// requireServed reads everything once, with no second try.
func (c contents) requireServed(ctx context.Context, t *testing.T, through *member) {
	t.Helper()
	for key, want := range c.values {
		got, err := through.Client().Get(ctx, []byte(key))
		switch failure, ok := errors.AsType[*client.Error](err); {
		case want == nil && ok && failure.Status == http.StatusNotFound:
		case want == nil:
			t.Fatalf("through %s, the deleted %q reads as %d bytes: %v", through, key, len(got), err)
		case err != nil || !bytes.Equal(got, want):
			t.Fatalf("through %s, %q reads as %d bytes that are not the %d written: %v", through, key, len(got), len(want), err)
		}
	}
	for key, want := range c.records {
		if got, _, err := through.Client().CubeGet(ctx, []byte(key)); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("through %s, the cube's %q reads as %d bytes that are not the %d written: %v", through, key, len(got), len(want), err)
		}
	}
}
