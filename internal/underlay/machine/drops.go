package machine

import "sync/atomic"

// Reason is why a datagram or a message was dropped.
type Reason int

// The reasons, roughly in the order in which input is checked. docs/wire.md says what each means.
const (
	Malformed Reason = iota
	Oversized
	OlderRelease
	Unsealed
	WrongKey
	Replayed
	UnknownType
	WrongDestination
	WrongSender
	ForgedID
	BadAddress
	QueueFull
	RateLimited
	OtherStore
	HopLimit
	NotMember
	Unsolicited
	TableFull
	Uninvited
	BulkQueueFull
	NoDetour
	BadSignature
	Stale
	NotPublisher
	reasons
)

var reasonNames = [reasons]string{
	Malformed:        "malformed",
	Oversized:        "oversized",
	OlderRelease:     "older_release",
	Unsealed:         "unsealed",
	WrongKey:         "wrong_key",
	Replayed:         "replayed",
	UnknownType:      "unknown_type",
	WrongDestination: "wrong_destination",
	WrongSender:      "wrong_sender",
	ForgedID:         "forged_id",
	BadAddress:       "bad_address",
	RateLimited:      "rate_limited",
	QueueFull:        "queue_full",
	OtherStore:       "other_store",
	HopLimit:         "hop_limit",
	NotMember:        "not_member",
	Unsolicited:      "unsolicited",
	TableFull:        "table_full",
	Uninvited:        "uninvited",
	BulkQueueFull:    "bulk_queue_full",
	NoDetour:         "no_detour",
	BadSignature:     "bad_signature",
	Stale:            "stale",
	NotPublisher:     "not_publisher",
}

func (r Reason) String() string { return reasonNames[r] }

// Drops counts dropped input by reason. The socket's reader and the handler
// both count here, so it is safe for concurrent use.
type Drops struct {
	counts [reasons]atomic.Uint64
}

// Add counts one drop.
func (d *Drops) Add(r Reason) { d.counts[r].Add(1) }

// AddMany counts several drops.
func (d *Drops) AddMany(r Reason, count uint64) { d.counts[r].Add(count) }

// Count returns the drops so far for one reason.
func (d *Drops) Count(r Reason) uint64 { return d.counts[r].Load() }

// ByName returns every counter under its reason's name.
func (d *Drops) ByName() map[string]uint64 {
	counts := make(map[string]uint64, reasons)
	for r := range reasons {
		counts[r.String()] = d.Count(r)
	}
	return counts
}
