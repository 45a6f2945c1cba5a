package node

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

// This file names the results that the HTTP API carries too. Package client names the same types.

// Peer names a node, by its ID and its Addr.
// For its fields, see [apitypes.Peer].
type Peer = apitypes.Peer

// State is how far a node belongs to a ring.
type State = apitypes.State

// Only a Member owns keys. A Client uses the ring through a member, its home, and
// is Joining while it has none. A node that has stopped stays Leaving.
const (
	Joining = apitypes.Joining
	Member  = apitypes.Member
	Client  = apitypes.Client
	Leaving = apitypes.Leaving
)

// Status is a node's view of itself at one moment.
// For its fields, see [apitypes.Status].
type Status = apitypes.Status[config.Role, config.PublicKey]

// Finger is the owner of the node's id + 2^(Index-1).
// For its fields, see [apitypes.Finger].
type Finger = apitypes.Finger

// A Detour is a peer that the node cannot talk to directly, and the member that relays for them.
// For its fields, see [apitypes.Detour].
type Detour = apitypes.Detour

// QueueStatus describes one of the queues that feed the node.
// For its fields, see [apitypes.QueueStatus].
type QueueStatus = apitypes.QueueStatus

// Result is the answer to a lookup.
// For its fields, see [apitypes.Result].
type Result = apitypes.Result

// TraceResult is the way that a lookup takes.
// For its fields, see [apitypes.TraceResult].
type TraceResult = apitypes.TraceResult

// RingState is what one walk round the ring saw.
// For its fields, see [apitypes.RingState].
type RingState = apitypes.RingState

// Survey is a picture of the ring, drawn mostly from successor lists.
// For its fields, see [apitypes.Survey].
type Survey = apitypes.Survey

// BrokenLink is a successor pointer that does not hold.
// For its fields, see [apitypes.BrokenLink].
type BrokenLink = apitypes.BrokenLink

// A RangeChange says how the node's keys differ from those in the last one.
// For its fields, see [apitypes.RangeChange].
type RangeChange = apitypes.RangeChange

// A Message is what some node sent to this one.
// For its fields, see [apitypes.Message].
type Message = apitypes.Message[Kind, config.PublicKey]

// SendResult is what became of a message to one id.
// For its fields, see [apitypes.SendResult].
type SendResult = apitypes.SendResult

// TopicSendResult is a [SendResult] that also counts the listeners.
// For its fields, see [apitypes.TopicSendResult].
type TopicSendResult = apitypes.TopicSendResult

// BroadcastResult is what became of a broadcast.
// For its fields, see [apitypes.BroadcastResult].
type BroadcastResult = apitypes.BroadcastResult

// TopicBroadcastResult is a [BroadcastResult] that also counts the listeners.
// For its fields, see [apitypes.TopicBroadcastResult].
type TopicBroadcastResult = apitypes.TopicBroadcastResult

// InitResult names the ring's store.
// For its fields, see [apitypes.InitResult].
type InitResult = apitypes.InitResult

// PutResult is an acknowledged write.
// For its fields, see [apitypes.PutResult].
type PutResult = apitypes.PutResult

// KeyState is what a key holds at one moment.
// For its fields, see [apitypes.KeyState].
type KeyState = apitypes.KeyState

// StoreStatus describes the node's own part of the store.
// For its fields, see [apitypes.StoreStatus].
type StoreStatus = apitypes.StoreStatus

// ImportResult counts the records of an import.
// For its fields, see [apitypes.ImportResult].
type ImportResult = apitypes.ImportResult

// A Holding says which nodes hold a range of keys, and whether enough of them answer.
// For its fields, see [apitypes.Holding].
type Holding = apitypes.Holding

// A Holder is a node that keeps a copy of a range.
// For its fields, see [apitypes.Holder].
type Holder = apitypes.Holder

// A HeldRange is a range of which a node has a copy.
// For its fields, see [apitypes.HeldRange].
type HeldRange = apitypes.HeldRange

// CubeResult says how a read or a write of the cube was settled.
// For its fields, see [apitypes.CubeResult].
type CubeResult = apitypes.CubeResult

// Cluster is the ring's account of one of the cube's clusters.
// For its fields, see [apitypes.Cluster].
type Cluster = apitypes.Cluster

// CubeStatus describes the cube as one node finds it.
// For its fields, see [apitypes.CubeStatus].
type CubeStatus = apitypes.CubeStatus[CubeRole]
