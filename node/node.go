// Package node runs a member of a Chord ring inside a Go program.
//
// [Start] binds a UDP port and joins or founds a ring, which then keeps itself
// in repair. Every method is safe for concurrent use.
package node

import (
	"context"
	crand "crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/bulk"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
)

// The errors that calls return, perhaps wrapped.
var (
	// ErrClosed: the node has stopped.
	ErrClosed = errors.New("the node is closed")
	// ErrNotMember: the node has not joined a ring yet, or has lost it.
	ErrNotMember = chord.ErrNotMember
	// ErrBusy: the node is at its bound of open requests. Try again later.
	ErrBusy = chord.ErrBusy
	// ErrNoAnswer: the retries ran out.
	ErrNoAnswer = chord.ErrNoAnswer
)

// Node is a running member of a ring, or one that is trying to join.
type Node struct {
	cfg       config.Config
	log       *slog.Logger
	resolver  Resolver
	firstKeys []config.Key
	keyring   *seal.Keyring // nil in an open network
	socket    *transport.Socket
	disk      *disk.Worker
	bulk      *bulk.Transport
	engine    *engine.Engine

	membership membership
	shedding   shedding
	ranges     feed[RangeEvent]
	messages   feed[Message]
	inFlight   *semaphore.Weighted // the bytes of callers' large payloads
	peers      peerKeeper
	seeds      seedBook
	newSeeds   chan []string
	departure  departure
	watches    atomic.Int64
	storeStats atomic.Pointer[store.Stats]

	// These belong to the handler.
	report       joinReport
	tally        tally
	lastKeys     RangeEvent
	nextMergeLog time.Duration
	storeWarned  map[store.EventKind]time.Duration
	counting     chan struct{} // closed once storeStats is fresh

	life     context.Context // ends when the node is told to stop
	stop     context.CancelFunc
	workers  sync.WaitGroup
	done     chan struct{} // closed once every worker has returned
	closeErr error         // set before done is closed
}

// An Option changes how Start sets a node up.
type Option func(*Node)

// WithLogger sends the node's log to log. Without it, the node logs nothing.
func WithLogger(log *slog.Logger) Option { return func(n *Node) { n.log = log } }

// WithResolver resolves the names of seeds with r instead of the system's resolver.
func WithResolver(r Resolver) Option { return func(n *Node) { n.resolver = r } }

// Start binds the node's port and returns; the node joins in the background.
// It waits for a seed's name only if it needs the route there to choose its IP.
// Begin with [config.Default] or [config.Load].
func Start(cfg config.Config, options ...Option) (*Node, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	cfg.Seeds = slices.Clone(cfg.Seeds)
	n := &Node{cfg: cfg, log: slog.New(slog.DiscardHandler), resolver: net.DefaultResolver, done: make(chan struct{})}
	for _, option := range options {
		option(n)
	}
	if err := n.openKeyring(); err != nil {
		return nil, err
	}
	self, err := n.listen()
	if err != nil {
		return nil, err
	}
	backend, err := n.openDataDir()
	if err != nil {
		_ = n.socket.Close()
		return nil, fmt.Errorf("cannot use the data directory %q (see data_dir): %w", cfg.DataDir, err)
	}
	n.ranges.keepsLatest, n.inFlight = true, semaphore.NewWeighted(cfg.MaxInFlight)
	n.life, n.stop = context.WithCancel(context.Background())
	n.bulk = n.newBulk()
	n.disk = n.startDisk(backend)
	n.engine = engine.New(engine.Options{
		Disk: n.disk, Clock: time.Now, ObserveStore: n.observeStore,
		Self: self, Config: &n.cfg, Rand: unpredictable(), Bulk: n.bulk,
		Outbox: engine.NewOutbox(n.link()), Closed: n.keyring != nil, Observe: n.observe, Deliver: n.deliver,
	})
	n.storeWarned = map[store.EventKind]time.Duration{}
	n.newSeeds, n.departure.ended = make(chan []string), make(chan struct{})
	n.seeds.replace(n.life, cfg.Seeds)
	n.setSeeds(n.seeds.flatten())
	n.engine.Chord.Remember(n.peers.saved)
	n.engine.Chord.Create()

	if n.keyring == nil && (!self.Endpoint.Addr().IsLoopback() || !n.socket.Loopback()) {
		n.log.Warn("this network is open: anyone who can reach this node can join and read it; set key_file to close it")
	}
	logBuffers(n.log, n.socket.Buffers())
	n.workers.Go(n.runDropLog)
	n.workers.Go(n.runHandler)
	n.workers.Go(n.runReader)
	n.workers.Go(n.runResolver)
	n.workers.Go(n.runPeerKeeper)
	go n.shutDown()
	return n, nil
}

// unpredictable returns a generator that is fit for message ids.
func unpredictable() *rand.Rand {
	var seed [32]byte
	crand.Read(seed[:])
	return rand.New(rand.NewChaCha8(seed))
}

func (n *Node) runReader() {
	inlet := engine.Inlet{Authentic: new(engine.Hashes).Authentic}
	ring := n.receiver(func(source netip.AddrPort, datagram []byte) {
		inlet.Receive(n.engine, source, datagram)
		n.shedIfBehind()
	})
	n.socket.Serve(transport.Split(ring, n.bulk.Receive))
}

func (n *Node) shutDown() {
	<-n.life.Done()
	n.engine.Wake()
	n.engine.Close()
	n.bulk.Close()
	_ = n.socket.Close()
	n.workers.Wait()
	n.peers.save(n.engine.Chord.WorthRemembering())
	n.closeErr = n.disk.Close() // this unlocks the data directory
	n.ranges.close()
	n.messages.close()
	close(n.done)
}

// Self returns the node's own id and address.
func (n *Node) Self() Peer { return peerAt(n.engine.Env.Self) }

// Done is closed once the node has stopped.
func (n *Node) Done() <-chan struct{} { return n.done }

// Close stops the node at once and frees its port. To the ring that is a crash;
// see [Node.Leave]. Calls in progress return ErrClosed. Closing a node again
// does nothing. The error is the disk's, if the store has failed.
func (n *Node) Close() error {
	n.stop()
	<-n.done
	return n.closeErr
}
