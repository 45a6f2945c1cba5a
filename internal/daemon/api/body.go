package api

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/driver/room"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	// smallBody is a body that needs no room: the bound on connections bounds such bodies.
	smallBody = 4 << 10
	// roomTimeout is how long a body waits for room, and bodyTimeout how long it may then take.
	roomTimeout = 30 * time.Second
	bodyTimeout = time.Minute
)

// payloads reads request bodies of up to max_payload, and holds max_in_flight of them at once.
type payloads struct {
	node.Limits
	// replies is apart from room, where bodies queue and would leave none.
	room, replies *room.Room
	// roomFor returns the room that a body of some size takes.
	roomFor func(size int64) int64
	// free is the size of the largest body that takes none.
	free int64
}

// ofValues returns p for bodies that are to be stored.
func (p payloads) ofValues() payloads {
	p.roomFor, p.free = store.Room, store.SmallValue
	return p
}

func newPayloads(limits node.Limits) payloads {
	return payloads{Limits: limits, free: smallBody, room: room.New(limits.MaxInFlight), replies: room.New(limits.MaxInFlight), roomFor: func(size int64) int64 {
		if size <= smallBody {
			return 0
		}
		return size
	}}
}

// withPayload reads r's body, which keeps its room until use returns.
func withPayload[T any](p payloads, w http.ResponseWriter, r *http.Request, use func([]byte) (T, error)) (none T, err error) {
	size := r.ContentLength
	if size > p.MaxPayload {
		return none, errorf(http.StatusRequestEntityTooLarge,
			"too large: the payload is %d bytes, and the limit is %d (max_payload)", size, p.MaxPayload)
	}
	if size < 0 { // one of unknown length takes the room of the largest, unless it soon ends
		start, err := io.ReadAll(io.LimitReader(r.Body, p.free+1))
		if err != nil {
			return none, errorf(http.StatusBadRequest, "cannot read the payload: %v", err)
		}
		size, r.Body = int64(len(start)), io.NopCloser(io.MultiReader(bytes.NewReader(start), r.Body))
		if size > p.free {
			size = p.MaxPayload
		}
	}
	permit, err := p.awaitRoom(w, r, p.roomFor(size))
	if err != nil {
		return none, err
	}
	defer permit.Release()
	data, err := p.read(w, r)
	if err != nil {
		return none, err
	}
	permit.Shrink(p.roomFor(int64(len(data))))
	return use(data)
}

func (p payloads) awaitRoom(w http.ResponseWriter, r *http.Request, size int64) (room.Permit, error) {
	if size == 0 {
		return room.Permit{}, nil
	}
	ctx, cancel := context.WithTimeout(r.Context(), roomTimeout)
	defer cancel()
	permit, admitted := p.room.Acquire(ctx, size)
	if !admitted {
		return permit, p.noRoom(w)
	}
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(bodyTimeout)) // not every writer has one
	return permit, nil
}

func (p payloads) noRoom(w http.ResponseWriter) error {
	w.Header().Set("Retry-After", "1")
	return errorf(http.StatusServiceUnavailable, "other requests hold the %d bytes allowed for payloads (max_in_flight); try again later", p.MaxInFlight)
}

func (p payloads) read(w http.ResponseWriter, r *http.Request) (data []byte, err error) {
	if r.ContentLength >= 0 {
		data = make([]byte, r.ContentLength)
		_, err = io.ReadFull(r.Body, data)
	} else {
		data, err = io.ReadAll(http.MaxBytesReader(w, r.Body, p.MaxPayload))
	}
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return nil, errorf(http.StatusRequestEntityTooLarge, "too large: the payload is over the limit of %d bytes (max_payload)", p.MaxPayload)
	}
	if err != nil {
		return nil, errorf(http.StatusBadRequest, "cannot read the payload: %v", err)
	}
	return data, nil
}
