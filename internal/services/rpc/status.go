package rpc

import (
	"errors"
	"strconv"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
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
	// Malformed: the args do not read.
	Malformed
	// Unsupported: the node serves no such type or op.
	Unsupported
	// TooLarge: the payload is over the node's max_payload.
	TooLarge
	// NotMember: the node is joining, is leaving or is a client. To a client: no member serves it at present.
	NotMember
	// NotOwner: the node does not own the id, so look it up again.
	NotOwner
	// Damaged: the payload did not arrive whole.
	Damaged
	// Full: the node's store has reached its quota, or filled its disk. To a client: the node has max_clients.
	Full
	// DiskFailed: the node's disk has failed, or the record is corrupt.
	DiskFailed
	// NoQuorum: too few of the key's copies can be reached.
	NoQuorum
	// Mismatch: the two nodes have different cube settings.
	Mismatch
	// Conflict: the key already has another value.
	Conflict
	// OtherView: the node does not hold the key in the view that the caller names.
	OtherView
	// Abstains: the node stores no keys, and the next node that does leads its range.
	Abstains
	// BadSignature: the signature, or the payload, is not the message's.
	BadSignature
	// Stale: the message's time is too far from the node's clock.
	Stale
	// NotPublisher: the signer is not among the node's publishers.
	NotPublisher
	// NotKept: the node does not have the broadcast, or no longer.
	NotKept
	// NoHolder: no node of the ring can hold the store's keys.
	NoHolder
	// NoStore: the ring has no store.
	NoStore
	// OtherStore: the two nodes belong to different stores.
	OtherStore
)

// statuses has the name of each status, for tools, and its text as an error.
var statuses = [...]struct{ name, text string }{
	OK:           {"ok", "success"},
	Unknown:      {"unknown", "the node does not have the request"},
	Busy:         {"busy", "the node is busy"},
	Malformed:    {"malformed", "the request is malformed"},
	Unsupported:  {"unsupported", "the node does not serve such requests"},
	TooLarge:     {"too_large", "the payload is over the node's limit (max_payload)"},
	NotMember:    {"not_member", "the node is not a member of the ring"},
	NotOwner:     {"not_owner", "the node does not own the key"},
	Damaged:      {"damaged", "the payload did not arrive whole"},
	Full:         {"full", "the node's store is full (store.quota, or its disk)"},
	DiskFailed:   {"disk_failed", "the node's disk failed, or the record is corrupt"},
	NoQuorum:     {"no_quorum", "too few of the key's copies can be reached"},
	Mismatch:     {"mismatch", "the node has other cube settings"},
	Conflict:     {"conflict", "the key already has another value"},
	OtherView:    {"other_view", "the key's copies are moving"},
	Abstains:     {"abstains", "the node stores no keys"},
	BadSignature: {"bad_signature", "the message does not match its signature"},
	Stale:        {"stale", "the message is too old, or the two nodes' clocks differ by more than timeouts.skew"},
	NotPublisher: {"not_publisher", "the sender's key is not among the node's publishers"},
	NotKept:      {"not_kept", "the node does not have the broadcast"},
	NoHolder:     {"no_holder", "no node of the ring stores keys"},
	NoStore:      {"no_store", "the ring has no store"},
	OtherStore:   {"other_store", "the node belongs to another store"},
}

// Name returns a snake_case name, or "" for a number that has none.
func (s Status) Name() string {
	if s >= Status(len(statuses)) {
		return ""
	}
	return statuses[s].name
}

func (s Status) Error() string {
	if s.Name() == "" {
		return "status " + strconv.FormatUint(uint64(s), 10)
	}
	return statuses[s].text
}

// DiskStatus returns how to report an error of this node's disk to another node.
func DiskStatus(err error) Status {
	switch {
	case errors.Is(err, table.ErrFull):
		return Full
	case errors.Is(err, table.ErrBusy):
		return Busy
	}
	return StatusOf(err, DiskFailed)
}

// StatusOf returns the Status that err is or wraps. If there is none, it returns otherwise.
func StatusOf(err error, otherwise Status) Status {
	if s, ok := errors.AsType[Status](err); ok {
		return s
	}
	return otherwise
}

// Transient reports whether the same call may well succeed in a moment, perhaps
// at the node that takes over. It is false for chord.ErrBusy, which is this node's own lack of room.
func Transient(err error) bool {
	switch StatusOf(err, OK) {
	case Busy, NotMember, NotOwner, Damaged, NoQuorum, OtherView, Abstains:
		return true
	}
	return errors.Is(err, ErrGone) || errors.Is(err, ErrSilent) || errors.Is(err, chord.ErrNoAnswer)
}
