package config

import (
	"log/slog"
	"net/netip"
	"time"
)

const (
	defaultPort = 7730
	apiOff      = "off"
)

// Config holds the settings of one node. Start from [Default] or [Load]: the
// zero value is not valid.
type Config struct {
	// IP is the address at which others reach the node; with Port it fixes the
	// node's id. If it is zero the node takes it from the route to the first
	// seed or, with no seed, from a specific Bind, or else uses 127.0.0.1.
	IP netip.Addr
	// Port is the UDP port. Zero means any free port, which only Go code may ask for.
	Port int
	// Bind is the local address to listen on. If it is zero the node binds IP
	// when that is a local address, and otherwise the wildcard.
	Bind netip.Addr
	// Seeds are the members to join through, as [ParseSeed] reads them. A node
	// with none founds a ring.
	Seeds []string
	// API is the host:port of the daemon's HTTP API, or "off". The library ignores it.
	API string
	// APITokenFile holds the bearer token that the API asks for; see [Config.APIToken].
	APITokenFile string
	// KeyFile holds the keys of a closed network; see [Config.Keys]. Empty is an open network.
	KeyFile string
	// DefaultPortOnly admits only peers on port 7730, which gives each IP one id.
	DefaultPortOnly bool
	// RateLimit is the requests a second that an open node takes from one unverified IP. Zero is no limit.
	RateLimit int
	// DataDir is where the node keeps what must outlive it. Empty keeps nothing.
	DataDir string
	// LogLevel is the least severe level logged: debug, info, warn or error.
	LogLevel slog.Level
	// LogFormat is how the daemon writes its log. The library ignores it.
	LogFormat LogFormat
	// Profiling has the daemon serve /debug/pprof on its API. The library ignores it.
	Profiling bool
	// QueueSize is how many messages each class may have waiting.
	QueueSize int
	// MaxPayload is the size in bytes of the largest message or value.
	MaxPayload int64
	// MaxInFlight bounds the bytes of the large payloads that the node is
	// receiving or passing on, and likewise of those that its callers are sending.
	MaxInFlight int64

	Timeouts Timeouts
	Counters Counters
	// Priorities orders the classes; a lower number is served first.
	Priorities Classes
	// MaxDeep is how many messages of a class are handled before lower classes get a turn.
	MaxDeep Classes
	Routing Routing
	Store   Store
	Cube    Cube
}

// Timeouts is the [timeouts] section.
type Timeouts struct {
	// Update is the period of stabilize, fix_fingers and check_predecessor while the ring changes.
	Update time.Duration
	// UpdateMax is what that period backs off to on a quiet ring. It is at least Update.
	UpdateMax time.Duration
	// Join is the ceiling on the wait for the answer to one join.
	Join time.Duration
	// Succ, Pred and Ack are ceilings on the wait for those replies. The
	// working timeout follows each peer's measured round trip.
	Succ, Pred, Ack time.Duration
	// Min is the floor of the working timeout. A ceiling below it wins.
	Min time.Duration
	// Probe is the least gap between probes of a silent peer.
	Probe time.Duration
	// Lookup is how long a lookup may take, with all its retries.
	Lookup time.Duration
	// Merge is the period at which a settled node looks for other rings.
	Merge time.Duration
	// Leave is how long a leaving node waits for its neighbours to release it.
	Leave time.Duration
	// Send is how long a message may take, with all its retries. A large one gets
	// a second more for each 256 KiB.
	Send time.Duration
	// Duplicate is how much longer than that a delivered message is remembered.
	Duplicate time.Duration
}

// Counters is the [counters] section.
type Counters struct {
	// Probe is how many unanswered probes make a peer dead; at least 2.
	Probe int
	// Reroute is how many other next hops are tried after a missed ack.
	Reroute int
	// Lookup is how many attempts one lookup may make.
	Lookup int
}

// Classes holds one number for each class of queued work.
type Classes struct {
	Control, Reply, Timer, Upkeep, User int
}

// Routing is the [routing] section.
type Routing struct {
	// Successors is the length of the successor list, 1 to 24.
	Successors int
	// NetworkSize sets the hop limit: 2·log2 of the larger of this and the node's own estimate.
	NetworkSize int
	// Mode is how the node picks a request's next hop. Nodes in different modes share a ring.
	Mode Mode
	// Cache is how many owners the Fast mode remembers. Zero turns that off.
	Cache int
}

// Store is the [store] section. Give every node the same Copies, quorums and Tombstone.
type Store struct {
	// Copies is how many nodes keep each key: its owner and the next successors.
	Copies int
	// WriteQuorum and ReadQuorum are how many of them a write and a read need.
	// Together they are more than Copies.
	WriteQuorum, ReadQuorum int
	// Quota bounds the bytes that this node stores.
	Quota int64
	// Cache is the memory for blocks read from the disk.
	Cache int64
	// Tombstone is how long a delete is remembered.
	Tombstone time.Duration
	// Repair is the period at which copies are compared while nothing changes.
	Repair time.Duration
	// Handover is how long a leaving node may take to hand its records over.
	Handover time.Duration
	// WaitForCopies is how long keys with no copy in reach give an error, before they count as absent.
	WaitForCopies time.Duration
}

// Cube is the [cube] section, which must be the same on every node.
type Cube struct {
	// Dimension is how many leading bits of an id name its cluster. Zero turns the cube off.
	Dimension int
	// SMin is the fewest members with which a cluster works, and SMax the most in its core.
	SMin, SMax int
}

// Faults returns f: how many members of each cluster may lie.
func (c Cube) Faults() int { return (c.SMin - 1) / 3 }

// Mode is a way to pick the next hop.
type Mode string

// The routing modes.
const (
	// Plain takes the closest preceding finger, as in the Chord paper.
	Plain Mode = "plain"
	// Enecuum takes the finger before that one if it is faster, as the specification does.
	Enecuum Mode = "enecuum"
	// Fast takes a known owner, or the node with the least expected time to finish.
	Fast Mode = "fast"
)

// LogFormat is a way to write a line of the log.
type LogFormat string

// The log's formats.
const (
	LogText LogFormat = "text"
	LogJSON LogFormat = "json"
)

// Default returns the settings of a node that was told nothing.
func Default() Config {
	return Config{
		Port:        defaultPort,
		API:         "127.0.0.1:7731",
		LogLevel:    slog.LevelInfo,
		LogFormat:   LogText,
		RateLimit:   1000,
		QueueSize:   10000,
		MaxPayload:  16 << 20,
		MaxInFlight: 256 << 20,
		Timeouts: Timeouts{
			Update:    time.Second,
			UpdateMax: 4 * time.Second,
			Join:      15 * time.Second,
			Succ:      5 * time.Second,
			Pred:      5 * time.Second,
			Ack:       5 * time.Second,
			Min:       50 * time.Millisecond,
			Probe:     300 * time.Millisecond,
			Lookup:    15 * time.Second,
			Merge:     20 * time.Second,
			Leave:     3 * time.Second,
			Send:      30 * time.Second,
			Duplicate: 30 * time.Second,
		},
		Counters:   Counters{Probe: 5, Reroute: 3, Lookup: 40},
		Priorities: Classes{Control: 0, Reply: 1, Timer: 2, Upkeep: 3, User: 4},
		MaxDeep:    Classes{Control: 16, Reply: 256, Timer: 64, Upkeep: 64, User: 32},
		Routing:    Routing{Successors: 16, NetworkSize: 4096, Mode: Fast, Cache: 1024},
		Store: Store{
			Copies: 3, WriteQuorum: 2, ReadQuorum: 2, Quota: 1 << 30, Cache: 32 << 20,
			Tombstone: 7 * 24 * time.Hour, Repair: time.Minute, Handover: time.Minute, WaitForCopies: 5 * time.Minute,
		},
		Cube: Cube{SMin: 4, SMax: 7},
	}
}
