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

// This file reads the bodies of requests, within a bound on the memory that they take together.
// "Room" is a share of that bound, in bytes, which a body holds while it is in memory.

const (
	// maxIgnoredBody is how much a caller may send to a route that takes no body.
	maxIgnoredBody = 4 << 10
	// smallBody is the largest body that needs no room: the bound on connections bounds such bodies.
	smallBody = 4 << 10
	// roomTimeout is how long a body waits for room, and bodyTimeout how long it may then take.
	roomTimeout = 30 * time.Second
	bodyTimeout = time.Minute
	// retryAfter is the seconds that a caller is asked to wait, when the API is too busy for it.
	retryAfter = "1"
)

// ignoringBody reads a request's body and drops it, before it calls next. It refuses a body over
// maxIgnoredBody: at once if its length is declared, and otherwise when it has read that much.
func ignoringBody(next handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if r.ContentLength > maxIgnoredBody {
			return errorf(http.StatusRequestEntityTooLarge,
				"request body too large: this route takes at most %d bytes", maxIgnoredBody)
		}
		r.Body = http.MaxBytesReader(w, r.Body, maxIgnoredBody)
		if _, err := io.Copy(io.Discard, r.Body); err != nil {
			return err
		}
		return next(w, r)
	}
}

// payloads reads bodies of up to max_payload each, and lets them take max_in_flight bytes together.
// Large replies may take as much again.
type payloads struct {
	node.Limits
	// bodies is the room for requests' bodies, which queue for it.
	bodies *room.Room
	// replies is the room that writeValue takes. A reply cannot wait, so the bodies that queue would leave it none.
	replies *room.Room
	// roomFor returns the room that a body of some size takes.
	roomFor func(size int64) int64
	// maxSmall is the size of the largest body that takes none. expectedSize reads that far into one of unknown length.
	maxSmall int64
}

func newPayloads(limits node.Limits) payloads {
	return payloads{
		Limits:   limits,
		bodies:   room.New(limits.MaxInFlight),
		replies:  room.New(limits.MaxInFlight),
		roomFor:  roomForMessage,
		maxSmall: smallBody,
	}
}

// roomForMessage returns the room that a payload takes if it is only passed on.
func roomForMessage(size int64) int64 {
	if size <= smallBody {
		return 0
	}
	return size
}

// ofValues returns p for bodies that are to be stored. They share the same room, but the store says how much each takes.
func (p payloads) ofValues() payloads {
	p.roomFor = store.Room
	p.maxSmall = store.SmallValue
	return p
}

// withPayload waits for room, reads r's body, and passes it to use. The body keeps its room until use returns.
func withPayload[T any](p payloads, w http.ResponseWriter, r *http.Request, use func([]byte) (T, error)) (T, error) {
	var none T
	size, err := p.expectedSize(r)
	if err != nil {
		return none, err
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
	permit.Shrink(p.roomFor(int64(len(data)))) // a body of unknown length has taken too much
	return use(data)
}

// expectedSize returns the size to make room for. If a body's length is unknown, it reads the start
// and puts that back. A body that has not ended by then is taken for the largest allowed.
func (p payloads) expectedSize(r *http.Request) (int64, error) {
	if r.ContentLength > p.MaxPayload {
		return 0, errorf(http.StatusRequestEntityTooLarge,
			"too large: the payload is %d bytes, and the limit is %d (max_payload)", r.ContentLength, p.MaxPayload)
	}
	if r.ContentLength >= 0 {
		return r.ContentLength, nil
	}
	start, err := io.ReadAll(io.LimitReader(r.Body, p.maxSmall+1))
	if err != nil {
		return 0, errorf(http.StatusBadRequest, "cannot read the payload: %v", err)
	}
	r.Body = io.NopCloser(io.MultiReader(bytes.NewReader(start), r.Body))
	if size := int64(len(start)); size <= p.maxSmall {
		return size, nil
	}
	return p.MaxPayload, nil
}

// awaitRoom waits up to roomTimeout for size bytes. It then renews the connection's read deadline,
// so that the wait does not count against the time for the body.
func (p payloads) awaitRoom(w http.ResponseWriter, r *http.Request, size int64) (room.Permit, error) {
	if size == 0 {
		return room.Permit{}, nil
	}
	ctx, cancel := context.WithTimeout(r.Context(), roomTimeout)
	defer cancel()
	permit, admitted := p.bodies.Acquire(ctx, size)
	if !admitted {
		return permit, p.refuseForRoom(w)
	}
	renewReadDeadline(w)
	return permit, nil
}

// refuseForRoom asks the caller to come back later, and returns the error to reply with.
func (p payloads) refuseForRoom(w http.ResponseWriter) error {
	w.Header().Set("Retry-After", retryAfter)
	return errorf(http.StatusServiceUnavailable,
		"other requests hold the %d bytes allowed for payloads (max_in_flight); try again later", p.MaxInFlight)
}

// read returns all of r's body, unless that is over max_payload or breaks off.
func (p payloads) read(w http.ResponseWriter, r *http.Request) (data []byte, err error) {
	if r.ContentLength >= 0 {
		data = make([]byte, r.ContentLength)
		_, err = io.ReadFull(r.Body, data)
	} else {
		data, err = io.ReadAll(http.MaxBytesReader(w, r.Body, p.MaxPayload))
	}
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return nil, errorf(http.StatusRequestEntityTooLarge,
			"too large: the payload is over the limit of %d bytes (max_payload)", p.MaxPayload)
	}
	if err != nil {
		return nil, errorf(http.StatusBadRequest, "cannot read the payload: %v", err)
	}
	return data, nil
}
