package driver

import (
	"context"
	"crypto/ed25519"
	crand "crypto/rand"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/room"
	"github.com/enecuum-chord/enecuum-chord/internal/network/address"
	"github.com/enecuum-chord/enecuum-chord/internal/network/bulk"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seeds"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/services"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Start binds the port, opens the disk and starts the goroutines. cfg must be valid.
// Start replaces a DataDir of "auto" by its path, and after that cfg must stay as it is.
func Start(cfg *config.Config, o Options) (*Driver, error) {
	if o.Resolver == nil {
		o.Resolver = net.DefaultResolver
	}
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	d := newDriver(cfg, o.Log)

	self, err := d.openNetwork(o)
	if err != nil {
		return nil, err
	}
	if err := d.openStorage(&o, self); err != nil {
		_ = d.socket.Close()
		return nil, err
	}

	// Nothing fails from here on.
	d.Life, d.stop = context.WithCancel(context.Background())
	d.buildHandler(self)
	d.startServices(o, self)
	d.watchEvents(o)
	tracker := d.beginJoining(o.Resolver)
	logBuffers(d.log, d.socket.Buffers())
	d.startGoroutines(tracker, o.Stopped)
	return d, nil
}

// newDriver returns a Driver that has opened nothing yet.
func newDriver(cfg *config.Config, log *slog.Logger) *Driver {
	d := &Driver{
		Lookups:   newLookupStats(),
		Done:      make(chan struct{}),
		cfg:       cfg,
		log:       log,
		newSeeds:  make(chan []string),
		departure: departure{ended: make(chan struct{})},
		inFlight:  room.New(cfg.MaxInFlight),
	}
	d.application.init(d)
	d.places.KeepsLatest = true
	d.gauge.last.Store(new(store.Stats))
	return d
}

// openNetwork binds the socket and sets the keyring, and returns the node's first address.
// If it fails, it leaves nothing open.
func (d *Driver) openNetwork(o Options) (self wire.Addr, err error) {
	keys, err := chosenKeys(d.cfg, o.Keys)
	if err != nil {
		return wire.Addr{}, err
	}
	d.socket, self, err = address.Listen(d.cfg, o.Resolver)
	if err != nil {
		return wire.Addr{}, err
	}
	if err := d.decideWhoGetsIn(keys, self); err != nil {
		_ = d.socket.Close()
		return wire.Addr{}, err
	}
	return self, nil
}

// openStorage fills in o's disk and signing key, unless the program has given them.
// It first replaces a DataDir of "auto" by its path.
func (d *Driver) openStorage(o *Options, self wire.Addr) error {
	if d.cfg.DataDir == config.DataDirAuto {
		givenKeys := o.Keys != nil
		if err := d.useAutoDataDir(givenKeys); err != nil {
			return err
		}
	}
	d.signer.given = o.Messages.SigningKey != nil
	d.diskless = o.Disk == nil && d.cfg.DataDir == ""

	err := d.openDisk(o, self.Endpoint)
	if err == nil && o.Messages.SigningKey == nil {
		// There is no data directory to keep a key in, so this one lasts until the node stops.
		_, o.Messages.SigningKey, err = ed25519.GenerateKey(nil)
	}
	if err != nil {
		return fmt.Errorf("cannot use the data directory %q (see data_dir): %w", d.cfg.DataDir, err)
	}
	d.signer.setPublicKey(o.Messages.SigningKey)
	return nil
}

// buildHandler makes the handler, and connects it to the socket, to QUIC and to the shedder.
func (d *Driver) buildHandler(self wire.Addr) {
	d.bulk = bulk.New(bulk.Options{
		Socket: d.socket,
		Keys:   d.keyring,
		Post:   d.postResult,
		Drop:   func(reason machine.Reason) { d.Handler.Env.Drops.Add(reason) },
	})
	d.Handler = handler.New(handler.Options{
		Self:   self,
		Config: d.cfg,
		Rand:   unpredictable(),
		Clock:  time.Now,
		Bulk:   d.bulk,
		Outbox: handler.NewOutbox(d.link()),
		Closed: d.keyring != nil,
	})
	d.shedder = shedder{socket: d.socket, handler: d.Handler, queueSize: d.cfg.QueueSize, life: d.Life}
}

// link returns the way out for the handler's datagrams. In a closed network, it seals them.
func (d *Driver) link() handler.Link {
	if d.keyring == nil {
		return d.socket
	}
	d.sealer.Keys = d.keyring
	return transport.Sealed(d.socket, &d.sealer)
}

// unpredictable returns a generator whose numbers no peer can guess, as message ids require.
func unpredictable() *rand.Rand {
	var seed [32]byte
	crand.Read(seed[:])
	return rand.New(rand.NewChaCha8(seed))
}

// startServices registers the application's ServeFuncs, starts the disk's worker, and gives
// the handler the services that run on the ring.
func (d *Driver) startServices(o Options, self wire.Addr) {
	for name, serve := range o.NamedCalls {
		d.SetServeFunc(name, serve)
	}
	d.disk = disk.Start(o.Disk, func(f func()) { d.postResult(d.Life, f) })
	d.Services = services.Start(d.Handler, services.Options{
		Config:       d.cfg,
		Messages:     o.Messages,
		CallHandler:  d.application.find,
		ObserveStore: d.observeStore,
		Disk:         d.disk,
		Diskless:     d.diskless,
		Volume:       d.volumeID(),
		CreateStore:  d.createsStore(o, self),
		FormerPeers:  slices.Clone(d.peers.saved),
	})
}

// beginJoining tells the ring of its seeds and of the peers from the last run, and has it found
// or join a ring. Only the seeds that are IPs are known yet: the tracker will resolve the names.
func (d *Driver) beginJoining(resolver seeds.Resolver) *seeds.Tracker {
	tracker := &seeds.Tracker{
		Resolver:   resolver,
		Timeouts:   d.cfg.Timeouts,
		Membership: d.membership.get,
		Changed:    d.postSeeds,
	}
	d.seeding.list = tracker.Set(d.cfg.Seeds)
	d.applySeeds()
	d.Handler.Chord.Remember(d.peers.saved)
	d.Handler.Chord.Create()
	return tracker
}

// logBuffers says if the kernel has capped the socket's buffers. That is no warning, since
// most hosts have the cap and a node works with it.
func logBuffers(log *slog.Logger, b transport.Buffers) {
	if b.Remedy != "" {
		log.Info("the kernel capped the socket's buffers, so a burst may lose datagrams",
			"receive_bytes", b.Receive, "send_bytes", b.Send, "asked_bytes", b.Asked, "raise_with", b.Remedy)
	}
}

// startGoroutines sets the node running. From here on, only the handler may touch the protocol's state.
func (d *Driver) startGoroutines(tracker *seeds.Tracker, stopped func()) {
	d.workers.Go(d.runHandler)
	d.workers.Go(d.runReader)

	drops := dropLog{log: d.log, drops: &d.Handler.Env.Drops}
	sends := sendLog{log: d.log, socket: d.socket, ready: d.membership.ready}
	d.workers.Go(func() { logSummaries(d.Life, drops.summarize, sends.summarize) })

	d.workers.Go(func() { tracker.Run(d.Life, d.newSeeds) })

	currentPeers := func() ([]wire.Addr, error) { return Read(d, d.Handler.Chord.WorthRemembering) }
	d.workers.Go(func() { d.peers.run(d.Life, currentPeers) })

	go d.shutDown(stopped)
}
