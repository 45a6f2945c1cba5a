package api_test

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// fakeNode's cube gives each key itself as its value, and always has two dissenters.

func (f fakeNode) CubePut(_ context.Context, _, value []byte) (node.CubeResult, error) {
	return node.CubeResult{Agreed: len(value), Dissenters: []node.Peer{self, self}}, f.err
}

func (f fakeNode) CubeGet(ctx context.Context, key []byte) ([]byte, node.CubeResult, error) {
	result, err := f.CubePut(ctx, key, nil)
	return key, result, err
}

func (f fakeNode) CubeStatus(context.Context) (node.CubeStatus, error) {
	return node.CubeStatus{Dimension: 3}, f.err
}

const bothDissenters = "127.0.0.1:9, 127.0.0.1:9"

func TestCubeRoutes(t *testing.T) {
	daemon := clientOf(t, api.NewHandler(fakeNode{}, admitAll()))
	for _, key := range []string{"", "status", "../cube-status"} {
		if got, dissenters, err := daemon.CubeGet(t.Context(), []byte(key)); err != nil || string(got) != key || strings.Join(dissenters, ", ") != bothDissenters {
			t.Errorf("CubeGet(%q) = %q, %q, %v", key, got, dissenters, err)
		}
	}
	if r, err := daemon.CubePut(t.Context(), nil, bytes.NewReader([]byte("abc"))); err != nil || r.Agreed != 3 || len(r.Dissenters) != 2 {
		t.Errorf("CubePut = %+v, %v", r, err)
	}
	if s, err := daemon.CubeStatus(t.Context()); err != nil || s.Dimension != 3 {
		t.Errorf("CubeStatus = %+v, %v", s, err)
	}
}

func TestCubeFailuresKeepTheirCause(t *testing.T) {
	for cause, status := range map[error]int{
		node.ErrNotFound:        http.StatusNotFound,
		node.ErrConflict:        http.StatusConflict,
		node.ErrClusterTooSmall: http.StatusServiceUnavailable,
		node.ErrCubeMismatch:    http.StatusServiceUnavailable,
		node.ErrCubeOff:         http.StatusServiceUnavailable,
	} {
		daemon := clientOf(t, api.NewHandler(fakeNode{err: cause}, admitAll()))
		_, putErr := daemon.CubePut(t.Context(), nil, nil)
		_, dissenters, getErr := daemon.CubeGet(t.Context(), nil)
		for _, err := range []error{putErr, getErr} {
			if e, ok := errors.AsType[*client.Error](err); !ok || e.Status != status || e.Message != cause.Error() {
				t.Errorf("%v became %#v", cause, err)
			}
		}
		if status == http.StatusNotFound && strings.Join(dissenters, ", ") != bothDissenters {
			t.Errorf("an absent key has the dissenters %q", dissenters)
		}
	}
}
