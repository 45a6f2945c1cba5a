package api

import (
	"context"
	"io"
	"iter"

	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Node is the part of *node.Node that the API serves.
type Node interface {
	Self() node.Peer
	Status() node.Status
	LookupID(ctx context.Context, id ring.ID) (node.Result, error)
	Ring(ctx context.Context) (node.RingState, error)
	Survey(ctx context.Context, previous node.Survey) (node.Survey, error)
	Trace(ctx context.Context, id ring.ID) (node.TraceResult, error)
	Leave(ctx context.Context) error
	Limits() node.Limits
	Messages(ctx context.Context) <-chan node.Message
	Subscribe(ctx context.Context, topics ...string) (<-chan node.Message, error)
	Call(ctx context.Context, service string, key, data []byte) (node.Reply, error)
	CallID(ctx context.Context, service string, id ring.ID, data []byte) (node.Reply, error)
	CallPeer(ctx context.Context, service string, peer node.Peer, data []byte) (node.Reply, error)
	OnRangeChange(ctx context.Context, f func(context.Context, node.RangeChange)) <-chan struct{}
	Put(ctx context.Context, key, value []byte, options ...node.PutOption) (node.PutResult, error)
	Get(ctx context.Context, key []byte) ([]byte, error)
	Delete(ctx context.Context, key []byte) (node.PutResult, error)
	Watch(ctx context.Context, key []byte) (<-chan node.KeyState, error)
	InitStore(ctx context.Context) (node.InitResult, error)
	Holders(ctx context.Context, key []byte) (node.Holding, error)
	Losses(ctx context.Context) ([]node.Holding, error)
	AcceptLoss(ctx context.Context) ([]node.Holding, error)
	Export(ctx context.Context, w io.Writer) error
	Backup(ctx context.Context, w io.Writer) error
	Keys(ctx context.Context, prefix []byte) iter.Seq2[[]byte, error]
	Import(ctx context.Context, r io.Reader, options ...node.ImportOption) (node.ImportResult, error)
	CubePut(ctx context.Context, key, value []byte) (node.CubeResult, error)
	CubeGet(ctx context.Context, key []byte) ([]byte, node.CubeResult, error)
	CubeStatus(ctx context.Context) (node.CubeStatus, error)
}

// A Sender is a Node with its topics. The type of a topic is a parameter, because *node.Node
// returns a node.Topic, and a test's fake returns one of its own.
type Sender[T topic] interface {
	Node
	Topic(name string) T
}

// topic is the part of node.Topic that the API serves.
type topic interface {
	SendID(ctx context.Context, id ring.ID, data []byte) (node.TopicSendResult, error)
	MulticastIDs(ctx context.Context, ids []ring.ID, data []byte) (node.TopicMulticastResult, error)
	Broadcast(ctx context.Context, data []byte) (node.TopicBroadcastResult, error)
}
