// Package sim runs whole nodes, services included, on the virtual network of package simnet.
//
// [NewNetwork] gives each host a [Stack]: the services, a disk that can be sick, and an application
// that a test controls. A [Gang] of hosts lies, and others may practise [Sabotage].
// A [Scenario] is one measured experiment on such a network, and is what the sim command runs.
package sim

import (
	"crypto/ed25519"
	"crypto/sha256"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Network is a simulated network whose hosts run the services.
type Network struct {
	*simnet.Network
}

// NewNetwork returns a network with no hosts.
func NewNetwork(seed uint64, latency simnet.Latency) *Network {
	n := &Network{simnet.NewNetwork(seed, latency)}
	n.NewServices = func(h *simnet.Host) simnet.Services {
		return &Stack{Disk: new(table.Memory), net: n, host: h, firstAddr: h.Addr}
	}
	return n
}

// A Stack is all that a host has above the ring. It lasts through the host's crashes.
type Stack struct {
	// Set is the running services, and nil while the host is down.
	*services.Set

	// Disk keeps what was synced across a crash. Replace it to lose that.
	Disk *table.Memory
	// DiskFault is what ails the disk.
	DiskFault DiskFault
	// RunJob, if set, runs each piece of work on the disk, and so may watch it or spoil it.
	RunJob func(work func(table.KV) error, kv table.KV) error
	// Peeks counts the work on the disk that need not have waited for a sync.
	Peeks int
	// StagedBytes counts the values that were written ahead of their jobs.
	StagedBytes int

	// Diskless makes the host hold no copies of the store. It is read at each start, as are the next two.
	Diskless bool
	// Volume names the copy of the disk, as far as the host can tell.
	Volume uint64
	// FormerPeers stands for the host's peer file.
	FormerPeers []wire.Addr

	// ObserveStore, if set, sees the events of the store.
	ObserveStore func(store.Event)
	// Deliver, if set, takes the application's messages.
	Deliver func(cast.Delivery)
	// Listens has the node tell senders that a subscriber has taken their messages.
	Listens bool
	// Handlers serve the application's calls, by name.
	Handlers map[string]calls.Handler

	net       *Network
	host      *simnet.Host
	firstAddr wire.Addr
	// worker is nil while the host is down.
	worker *diskWorker
}

// On returns the stack on a host of a [Network].
func On(h *simnet.Host) *Stack { return h.Services.(*Stack) }

// Start implements simnet.Services.
func (s *Stack) Start(h *handler.Handler, cfg *config.Config) {
	s.worker = &diskWorker{stack: s}
	s.Set = services.Start(h, services.Options{
		Config:       cfg,
		Messages:     cast.Options{Deliver: s.deliver, SigningKey: s.SigningKey()},
		CallHandler:  func(name string) calls.Handler { return s.Handlers[name] },
		Disk:         s.worker,
		Diskless:     s.Diskless,
		Volume:       s.Volume,
		FormerPeers:  s.FormerPeers,
		ObserveStore: s.observeStore,
	})
}

// Stop implements simnet.Services.
func (s *Stack) Stop() {
	s.Set = nil
	s.worker = nil
}

// SigningKey returns the host's. It follows from the host's first address, and so outlasts Renumber.
func (s *Stack) SigningKey() ed25519.PrivateKey {
	seed := sha256.Sum256([]byte(s.firstAddr.String()))
	return ed25519.NewKeyFromSeed(seed[:])
}

// PublicKey returns the signer of the host's messages.
func (s *Stack) PublicKey() config.PublicKey {
	return config.PublicKey(s.SigningKey()[ed25519.SeedSize:])
}

func (s *Stack) observeStore(e store.Event) {
	if s.ObserveStore != nil {
		s.ObserveStore(e)
	}
}

func (s *Stack) deliver(d cast.Delivery) bool {
	if s.Deliver != nil {
		s.Deliver(d)
	}
	return s.Listens
}
