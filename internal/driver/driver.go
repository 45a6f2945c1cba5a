// Package driver runs an engine on a real socket, clock and disk. Its handler
// goroutine owns the engine, and the others reach that through the queues.
package driver

import (
	"cmp"
	"context"
	"crypto/ed25519"
	crand "crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/room"
	"github.com/enecuum-chord/enecuum-chord/internal/network/address"
	"github.com/enecuum-chord/enecuum-chord/internal/network/bulk"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seeds"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/volume"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The driver's own errors, which package node exports.
var (
	ErrClosed        = errors.New("the node is closed")
	ErrTooLarge      = errors.New("too large")
	ErrNotHandedOver = errors.New("the node has left, but its handover failed")
)

// Options is what a driver needs besides its config.
type Options struct {
	Log      *slog.Logger
	Resolver seeds.Resolver
	// Keys, if not nil, stand in for the config's KeyFile, and Disk for its DataDir.
	Keys []config.Key
	Disk disk.Backend
	// CreateStoreIfAlone has a node on loopback that knows of no other create a store, if it has none.
	CreateStoreIfAlone bool
	// Messages may leave the signing key to the data directory.
	Messages cast.Options
	// BroadcastsLost is told, on the handler, of those that a client will never get.
	BroadcastsLost func(count int)
	// Handlers serve calls from the start, by the service's name.
	Handlers map[string]Handler
	// RangeChanged is called on the handler, and Stopped last of all.
	RangeChanged func(Place)
	Stopped      func()
}

// A Driver is a running node.
type Driver struct {
	// These four belong to the handler.
	Handler  *handler.Handler
	Services *services.Set
	Report   Reporter
	Lookups  LookupStats
	// Life ends when the node is told to stop, and Done is closed once it has.
	Life context.Context
	Done chan struct{}

	cfg     *config.Config
	log     *slog.Logger
	keyring *seal.Keyring // nil in an open network
	sealer  seal.Sealer   // belongs to the handler
	socket  *transport.Socket
	bulk    *bulk.Transport
	disk    *disk.Worker
	// diskless is set for a node that has nowhere to keep copies.
	diskless bool
	volume   *volume.Volume // nil without a data directory
	// storeRequested is set while the volume has a request to create a store. It belongs to the handler.
	storeRequested bool
	signer         signer

	membership  membership
	seeding     seeding
	shedder     shedder
	peers       peerKeeper
	gauge       storeGauge
	departure   departure
	application application
	places      feed.Feed[Place]
	newSeeds    chan []string
	inFlight    *room.Room // the bytes of callers' large payloads

	stop     context.CancelFunc
	workers  sync.WaitGroup
	closeErr error // set before Done is closed
}

// Start binds the port, opens the disk and starts the goroutines. cfg must be valid.
// Start replaces a DataDir of "auto" by its path, and after that cfg must stay as it is.
func Start(cfg *config.Config, o Options) (*Driver, error) {
	if o.Resolver == nil {
		o.Resolver = net.DefaultResolver
	}
	d := &Driver{
		cfg: cfg, log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)), Lookups: newLookupStats(), inFlight: room.New(cfg.MaxInFlight),
		Done: make(chan struct{}), newSeeds: make(chan []string), departure: departure{ended: make(chan struct{})},
	}
	keys, err := chosenKeys(cfg, o.Keys)
	if err != nil {
		return nil, err
	}
	socket, self, err := address.Listen(cfg, o.Resolver)
	if err != nil {
		return nil, err
	}
	d.socket = socket
	err = d.decideWhoGetsIn(keys, self)
	if err == nil && cfg.DataDir == config.DataDirAuto {
		err = d.useAutoDataDir(o.Keys != nil)
	}
	if err != nil {
		_ = d.socket.Close()
		return nil, err
	}
	d.signer.given = o.Messages.SigningKey != nil
	d.diskless = o.Disk == nil && cfg.DataDir == ""
	if o.Disk == nil && cfg.DataDir == config.DataDirOff {
		o.Disk = disk.Memory()
	}
	if o.Disk == nil {
		err = d.openDataDir(&o, self.Endpoint)
	}
	if err == nil && o.Messages.SigningKey == nil {
		_, o.Messages.SigningKey, err = ed25519.GenerateKey(nil)
	}
	if err != nil {
		_ = d.socket.Close()
		return nil, fmt.Errorf("cannot use the data directory %q (see data_dir): %w", cfg.DataDir, err)
	}
	d.signer.public.Store(new(publicHalf(o.Messages.SigningKey)))
	d.Life, d.stop = context.WithCancel(context.Background())
	d.assemble(self, o)

	tracker := &seeds.Tracker{Resolver: o.Resolver, Timeouts: cfg.Timeouts, Membership: d.membership.get, Changed: d.postSeeds}
	d.seeding.list = tracker.Set(cfg.Seeds)
	d.applySeeds()
	d.Handler.Chord.Remember(d.peers.saved)
	d.Handler.Chord.Create()
	logBuffers(d.log, d.socket.Buffers())

	d.workers.Go(d.runHandler)
	d.workers.Go(d.runReader)
	drops, sends := dropLog{log: d.log, drops: &d.Handler.Env.Drops}, sendLog{log: d.log, socket: d.socket, ready: d.membership.ready}
	d.workers.Go(func() { logSummaries(d.Life, drops.summarize, sends.summarize) })
	d.workers.Go(func() { tracker.Run(d.Life, d.newSeeds) })
	d.workers.Go(func() {
		d.peers.run(d.Life, func() ([]wire.Addr, error) { return Read(d, d.Handler.Chord.WorthRemembering) })
	})
	go d.shutDown(o.Stopped)
	return d, nil
}

// assemble makes the engine, and what stands between it and the world.
func (d *Driver) assemble(self wire.Addr, o Options) {
	d.bulk = bulk.New(bulk.Options{
		Socket: d.socket, Keys: d.keyring, Post: d.postResult, Drop: func(reason machine.Reason) { d.Handler.Env.Drops.Add(reason) },
	})
	d.places.KeepsLatest = true
	d.application = application{driver: d, handlers: map[string]calls.Handler{}, running: map[*invocation]struct{}{}}
	for name, h := range o.Handlers {
		d.Handle(name, h)
	}
	d.disk = disk.Start(o.Disk, func(f func()) { d.postResult(d.Life, f) })
	d.Handler = handler.New(handler.Options{
		Self: self, Config: d.cfg, Rand: unpredictable(), Clock: time.Now, Bulk: d.bulk,
		Outbox: handler.NewOutbox(d.link()), Closed: d.keyring != nil,
	})
	d.Services = services.Start(d.Handler, services.Options{
		Config: d.cfg, Messages: o.Messages, CallHandler: d.application.find, ObserveStore: d.observeStore,
		Disk: d.disk, Diskless: d.diskless, Volume: d.volumeID(), CreateStore: d.createsStore(o, self), FormerPeers: slices.Clone(d.peers.saved),
	})
	d.Handler.Chord.Subscribe(func(e chord.Event) {
		d.peers.markStale()
		d.Report.observe(e)
		switch e.Kind {
		case chord.StateChanged:
			d.membership.set(d.Handler.Chord.Ready())
			d.Handler.Env.Defer(d.applySeeds)
		case chord.HomeChanged:
			d.membership.set(d.Handler.Chord.Ready())
		case chord.AddressChanged:
			d.socket.SendFrom(e.Peer.Endpoint.Addr(), false)
			d.Handler.Env.Defer(d.applySeeds)
		case chord.RangeChanged:
			o.RangeChanged(d.rangeChanged())
		}
	})
	d.Report = Reporter{log: d.log, handler: d.Handler, services: d.Services, socket: d.socket, store: newStoreLog(d.log)}
	d.renewSessionWhenIgnored()
	d.Services.Client.OnLoss = func(count uint64) {
		d.Report.lostBroadcasts()
		o.BroadcastsLost(int(min(count, 1<<24))) // a home may claim any number
	}
	d.shedder = shedder{socket: d.socket, handler: d.Handler, queueSize: d.cfg.QueueSize, life: d.Life}
	d.gauge.last.Store(new(store.Stats))
}

func (d *Driver) observeStore(e store.Event) {
	d.Report.observeStore(e)
	switch e.Kind {
	case store.Identified:
		d.storeIdentified()
	case store.Cloned:
		d.renewClonedKey()
	}
}

// unpredictable returns a generator that is fit for message ids.
func unpredictable() *rand.Rand {
	var seed [32]byte
	crand.Read(seed[:])
	return rand.New(rand.NewChaCha8(seed))
}

func (d *Driver) shutDown(stopped func()) {
	<-d.Life.Done()
	d.Handler.Wake()
	d.Handler.Close()
	d.bulk.Close()
	_ = d.socket.Close()
	d.workers.Wait()
	d.peers.save(d.Handler.Chord.WorthRemembering())
	d.closeErr = d.disk.Close() // this unlocks the data directory
	d.places.Close()
	stopped()
	close(d.Done)
}

// Close stops the node, and returns the disk's error if the store has failed.
func (d *Driver) Close() error {
	d.stop()
	<-d.Done
	return d.closeErr
}
