package driver

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/room"
	"github.com/enecuum-chord/enecuum-chord/internal/network/bulk"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seeds"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/services"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/volume"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// The driver's own errors, which package node exports.
var (
	ErrClosed        = errors.New("the node is closed")
	ErrTooLarge      = errors.New("too large")
	ErrNotHandedOver = errors.New("the node has left, but its handover failed")
)

// Options is what a driver needs besides its config. BroadcastsLost, RangeChanged and Stopped must not be nil.
type Options struct {
	// Log may be nil, for no log. Resolver may be nil, for the system's.
	Log      *slog.Logger
	Resolver seeds.Resolver
	// Keys, if not nil, stand in for the config's KeyFile, and Disk for its DataDir.
	Keys []config.Key
	Disk disk.Backend
	// CreateStoreIfAlone has a node create a store if it has none, provided that it is
	// on loopback, is no client, and has neither seeds nor remembered peers.
	CreateStoreIfAlone bool
	// Messages configures single messages and broadcasts. If it has no signing key, the node takes
	// the one in its data directory, or else makes one.
	Messages cast.Options
	// BroadcastsLost is told, on the handler, of broadcasts that this client will never get.
	BroadcastsLost func(count int)
	// NamedCalls holds the functions that serve the application's calls from the start, by name.
	NamedCalls map[string]ServeFunc
	// RangeChanged is called on the handler, whenever the node's range may have changed.
	RangeChanged func(Place)
	// Stopped is called once the socket and the disk are closed, just before Done is. The
	// application's own code, in a ServeFunc or under Follow, may still be running.
	Stopped func()
}

// OptionsOf returns the options of a *node.Node that has yet to start. Package node sets it, so that
// the daemon can make a node.Option for what the library does not offer. It takes any, since
// this package cannot import node.
var OptionsOf func(node any) *Options

// A Driver is a running node.
type Driver struct {
	// These four belong to the handler, except for the methods that say otherwise, such as Handler.Post.
	Handler  *handler.Handler
	Services *services.Set
	Report   Reporter
	Lookups  LookupStats

	// Life ends when the node is told to stop, and Done is closed once it has.
	Life context.Context
	Done chan struct{}

	cfg *config.Config
	log *slog.Logger

	// The network.
	socket   *transport.Socket
	bulk     *bulk.Transport
	keyring  *seal.Keyring // nil in an open network
	sealer   seal.Sealer   // belongs to the handler
	shedder  shedder
	seeding  seeding
	newSeeds chan []string // from SetSeeds to the goroutine that resolves them

	// The disk.
	disk *disk.Worker
	// diskless is set for a node that has nowhere to keep copies.
	diskless bool
	volume   *volume.Volume // nil without a data directory
	// storeRequested is set while the volume has a request to create a store. It belongs to the handler.
	storeRequested bool
	signer         signer
	peers          peerKeeper
	gauge          storeGauge

	// What the library's callers use.
	membership  membership
	departure   departure
	application application
	places      feed.Feed[Place] // from the handler to Follow
	inFlight    *room.Room       // bounds the bytes of callers' large payloads

	stop     context.CancelFunc // ends Life
	workers  sync.WaitGroup     // the goroutines that shutDown waits for
	closeErr error              // set before Done is closed
}

// Close stops the node, and returns the disk's error if the store has failed.
func (d *Driver) Close() error {
	d.stop()
	<-d.Done
	return d.closeErr
}

// shutDown waits for Life to end, and then takes the node apart.
func (d *Driver) shutDown(stopped func()) {
	<-d.Life.Done()
	d.Handler.Wake() // so that it sees that Life has ended
	d.Handler.Close()
	d.bulk.Close()       // before the socket, so that QUIC can tell its peers
	_ = d.socket.Close() // this ends the reader
	d.workers.Wait()

	// The handler has ended, so we may read its state.
	d.peers.save(d.Handler.Chord.WorthRemembering())
	d.closeErr = d.disk.Close() // this unlocks the data directory
	d.places.Close()
	stopped()
	close(d.Done)
}
