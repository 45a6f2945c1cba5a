package rpc

import (
	"errors"
	"strconv"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
)

// Status is the outcome of a request. Any but OK is an error.
type Status uint64

// The statuses. Their numbers are on the wire.
const (
	OK Status = iota
	// Unknown answers a poll for a request that the node does not have.
	Unknown
	// Busy: try again shortly.
	Busy
	Malformed
	Unsupported
	TooLarge
	NotMember
	NotOwner
	// Damaged: the payload did not arrive whole.
	Damaged
	Full
	DiskFailed
	NoQuorum
	Mismatch
	Conflict
)

var statusTexts = [...]string{
	Busy:        "the node is busy",
	Malformed:   "the request is malformed",
	Unsupported: "the node does not serve such requests",
	TooLarge:    "the payload is over the node's limit (max_payload)",
	NotMember:   "the node is not a member of the ring",
	NotOwner:    "the node does not own the key",
	Damaged:     "the payload did not arrive whole",
	Full:        "the node's store is full (store.quota, or its disk)",
	DiskFailed:  "the node's disk failed, or the record is corrupt",
	NoQuorum:    "too few of the key's copies can be reached",
	Mismatch:    "the node has other cube settings",
	Conflict:    "the key already has another value",
}

func (s Status) Error() string {
	if s < Status(len(statusTexts)) && statusTexts[s] != "" {
		return statusTexts[s]
	}
	return "status " + strconv.FormatUint(uint64(s), 10)
}

// StatusOf returns the status in err, or else otherwise.
func StatusOf(err error, otherwise Status) Status {
	if s, ok := errors.AsType[Status](err); ok {
		return s
	}
	return otherwise
}

// Transient reports whether the same call may well succeed in a moment, perhaps
// at the node that takes over.
func Transient(err error) bool {
	switch StatusOf(err, OK) {
	case Busy, NotMember, NotOwner, Damaged, NoQuorum:
		return true
	}
	return errors.Is(err, ErrGone) || errors.Is(err, ErrSilent) || errors.Is(err, chord.ErrNoAnswer)
}
