package config

import (
	"log/slog"
	"net/netip"
	"time"
)

//go:generate go test -run TestReferencesAreFresh -update

const (
	defaultPort = 7730
	apiOff      = "off"
)

// Config holds the settings of one node. Start from [Default] or [Load]: the
// zero value is not valid.
type Config struct {
	// IP is the address at which others reach this node. With the port it fixes the node's id, so changing
	// it moves the node on the ring. "auto" takes the address at which the ring sees the node, so only a seed
	// needs it. With no seed, "auto" is a specific [Config.Bind], or else 127.0.0.1. Wildcard and multicast
	// addresses are refused. In Go, zero is "auto".
	IP netip.Addr `key:"ip" kind:"reachable address"`
	// Port is the UDP port, both listened on and told to others. Each node on a host needs its own.
	// In Go, zero means any free port; a daemon on one would have another id after every restart.
	Port int `key:"port" default:"7730" range:"1 to 65535" zero:"ok"`
	// Bind is the local address to listen on. "auto" binds [Config.IP] if that is set and is a local
	// address, or else the wildcard; but only loopback if the seeds are there. In Go, zero is "auto".
	Bind netip.Addr `key:"bind" kind:"local address"`
	// Seeds are the members to join through. Give one string or an array, each an IP address or a name, with or
	// without a port. A node with no seed, or that finds itself among its seeds, founds a ring. More seeds
	// let it join while some are down, but each dead one delays the join. In Go, see [ParseSeed].
	Seeds []string `key:"seed" kind:"seeds"`
	// Role is whether the node owns keys. A "member" does, and a "client" uses the ring through a member. "auto" is
	// a member if the ring can reach it unasked, and otherwise a client. A "member" that cannot be reached stays
	// out and says why.
	Role Role `key:"role" default:"auto" oneof:"auto, member, client"`
	// MaxClients is how many clients a member serves; it passes the rest on to other members. Each costs it
	// a copy of every broadcast. 0 serves none.
	MaxClients int `key:"max_clients" default:"64" range:"0 to 65536"`
	// API is where the daemon serves its HTTP API, or "off". On loopback it serves the node's own user, its
	// group and root. Beyond loopback it needs [Config.APITokenFile]. It is plain HTTP, so the network between
	// must be trusted.
	// In Go, the library serves no API, but [Config.Validate] still checks the address.
	API string `key:"api" default:"127.0.0.1:7731" kind:"api"`
	// APITokenFile is a file with the bearer token that every API request must carry, relative to the
	// configuration file. The daemon refuses to serve the API beyond loopback without one.
	// In Go, [Config.APIToken] reads it.
	APITokenFile string `key:"api_token_file" kind:"secret path"`
	// KeyFile is a file with the network's keys, one to a line, relative to the configuration file. Make one
	// with "enecuum-chord keygen". The first key seals what is sent, and all open what is received. Beyond
	// loopback a node needs this or [Config.Open]. On loopback, one with neither admits only the nodes of its
	// own user. In Go, [Config.Keys] reads it.
	KeyFile string `key:"key_file" kind:"secret path"`
	// Open says that the network has no key. Anyone who can reach a node may then join, and read, overwrite
	// and delete every key.
	Open bool `key:"open"`
	// Publishers are the only keys whose broadcasts this node sends, passes on and delivers. Give one string or an array,
	// each the public_key that a node's status shows. Give every node the same. Empty takes anyone's.
	Publishers []PublicKey `key:"publishers" kind:"public keys"`
	// DefaultPortOnly admits only peers on port 7730. An id then costs a whole IP address, which makes ids
	// harder to choose, but a host can run only one node.
	DefaultPortOnly bool `key:"default_port_only"`
	// RateLimit is the requests a second that an open node takes from one IP that has not answered it yet;
	// 0 is no limit. This host is never limited. Higher serves busier clients; lower makes the node less use
	// for reflecting a flood.
	RateLimit int `key:"rate_limit" default:"1000" range:"0 to 10000000"`
	// DataDir is the directory for the store, the signing key and the known peers, relative to the configuration
	// file. Through those peers the node rejoins though all its seeds are gone. "auto" is one under
	// $XDG_STATE_HOME/enecuum-chord, usually in ~/.local/state, that is named for the port and for who may
	// join. "off" keeps the node's copies in memory, so they end with it, and each start has a new signing key.
	// In Go, the default is empty, which only the daemon takes for "auto". A node with an empty DataDir
	// writes no data and holds no copies, and uses the store through the nodes that do.
	DataDir string `key:"data_dir" kind:"data directory"`
	// LogLevel is the least severe level logged. "debug" explains more and writes more; "error" also hides
	// warnings. In Go, the library only validates it.
	LogLevel slog.Level `key:"log_level" default:"info"`
	// LogFormat is how the daemon writes its log: "text" as key=value pairs, or "json" as one object to a
	// line. See docs/monitoring.md#logs. In Go, the library only validates it.
	LogFormat LogFormat `key:"log_format" default:"text" oneof:"text, json"`
	// Profiling serves Go's profiles at /debug/pprof/ on the API. Whoever may use the API can then see the
	// program's stacks, and slow it while a profile runs. See docs/monitoring.md#profiling.
	// In Go, the library ignores it.
	Profiling bool `key:"profiling"`
	// QueueSize is how many messages each class may have waiting. Higher absorbs longer bursts, at the cost
	// of memory and delay; lower drops datagrams sooner.
	QueueSize int `key:"queue_size" default:"10000" range:"1 to 1000000"`
	// MaxPayload is the size of the largest message or value. Give every node the same. Higher lets each one
	// hold more memory on the nodes that it passes; lower refuses more. In Go, sizes are in bytes.
	MaxPayload int64 `key:"max_payload" default:"16MiB" kind:"size" range:"1KiB to 1GiB"`
	// MaxInFlight is the bytes of large payloads that the node holds at once. It applies to those that it receives
	// or passes on, and again to those that its callers send. One payload always fits. Higher moves more at once and takes
	// more memory; lower makes senders wait.
	MaxInFlight int64 `key:"max_in_flight" default:"256MiB" kind:"size" range:"1KiB to 1TiB"`

	// Timeouts are the node's periods and waits, each from 1ms to 24h. In a file, a duration takes a unit and
	// quotes: "300ms", "1.5s", "2m", "1d".
	Timeouts Timeouts `key:"timeouts" range:"1ms to 24h"`
	// Counters are how many times the node tries before it gives up.
	Counters Counters `key:"counters"`
	// Priorities are the order in which the classes of queued work are served, lowest number first. Lowering
	// a class's number shortens its wait under load at the cost of the classes it passes.
	//   - Control is the node's own commands. Higher makes a busy node slow to obey them.
	//   - Reply is replies and acks. Above timer, a timeout can fire while its answer waits in the queue,
	//     and a live peer looks dead.
	//   - Timer is timers that are due. Higher delays retries and upkeep; lower lets timeouts overtake
	//     their answers.
	//   - Upkeep is other nodes' ring upkeep. Above user, a flood of lookups slows this node's answers to
	//     its neighbours.
	//   - User is lookups and other user requests. Lower speeds them under load at the cost of the ring's health.
	Priorities Classes `key:"priorities" range:"0 to 1000" control:"0" reply:"1" timer:"2" upkeep:"3" user:"4"`
	// MaxDeep is how many messages of a class are handled in a row before lower classes get a turn. Under
	// overload, these are the classes' shares of the node.
	//   - Control: higher lets a burst of commands hold up all else; lower spreads it out.
	//   - Reply: higher clears answers before their timeouts fire and holds up new requests; lower risks
	//     false timeouts under load.
	//   - Timer: higher keeps timers punctual and holds up requests; lower makes them late under load.
	//   - Upkeep: higher serves a wave of joins sooner and holds up lookups; lower slows the ring's repair
	//     under load.
	//   - User: higher gives lookups more of a busy node and delays every other class; lower does the reverse.
	MaxDeep Classes `key:"max_deep" range:"1 to 1000000" control:"16" reply:"256" timer:"64" upkeep:"64" user:"32"`
	// Routing is what the node keeps of the ring, and how far a request may go.
	Routing Routing `key:"routing"`
	// Store is the replicated store. Give every node the same copies and tombstone. See docs/store.md.
	Store Store `key:"store"`
	// Cube is PeerCube's write-once records, which stay true when some of their holders lie. Every node needs
	// the same three settings. See docs/cube.md.
	Cube Cube `key:"cube"`
	// Services are the calls that the daemon passes to other programs on its host, as NAME = "http://127.0.0.1:8080/".
	// It POSTs each call of that service to the URL. Only a file can give them. See docs/calls.md.
	// In Go, the library only validates them.
	Services map[string]string
}

// Timeouts is the [timeouts] section.
type Timeouts struct {
	// Update is the period of stabilize, fix_fingers and check_predecessor while the ring changes. Higher
	// sends less and repairs the ring more slowly; lower repairs it sooner and sends more.
	Update time.Duration `key:"update" default:"1s"`
	// UpdateMax is what [Timeouts.Update] backs off to on a quiet ring. Higher makes an idle node cheaper and
	// notices a failure later; lower does the reverse. Left unset, it rises with a larger [Timeouts.Update];
	// set below that, it is an error.
	UpdateMax time.Duration `key:"update_max" default:"4s"`
	// Join is the ceiling on the wait for the answer to one join. Higher waits longer on a dead seed; lower
	// may give up on a slow ring.
	Join time.Duration `key:"join" default:"15s"`
	// Succ is the ceiling on the wait for a succ reply. The working timeout follows each peer's measured round
	// trip. Higher suits slow links and retries later; lower repeats requests that were only slow.
	Succ time.Duration `key:"succ" default:"5s"`
	// Pred is the ceiling on the wait for a pred reply. Higher suits slow links and finds a dead neighbour
	// later; lower may suspect a slow one.
	Pred time.Duration `key:"pred" default:"5s"`
	// Ack is the ceiling on the wait for a next hop's ack. Higher stalls longer at a dead hop; lower routes
	// round hops that were only slow.
	Ack time.Duration `key:"ack" default:"5s"`
	// Min is the floor of the working timeout; a ceiling below it wins. Higher rides out pauses on a busy host
	// and recovers from loss later; lower retries sooner, more often needlessly.
	Min time.Duration `key:"min" default:"50ms"`
	// Probe is the least gap between probes of a silent peer. Higher forgives longer outages and finds a dead
	// peer later; lower may evict a peer that only paused.
	Probe time.Duration `key:"probe" default:"300ms"`
	// Lookup is how long a lookup may take, with all its retries. Higher outlasts longer repairs and keeps
	// callers waiting; lower fails sooner and more often.
	Lookup time.Duration `key:"lookup" default:"15s"`
	// Merge is the period at which a settled node asks a seed or a lost peer whether there is another ring.
	// Higher loads the seeds less and rejoins a split ring later; lower does the reverse.
	Merge time.Duration `key:"merge" default:"20s"`
	// Leave is how long a leaving node waits for its neighbours to release it. Higher suits slow links and
	// delays a stop when they are gone; lower may leave them to find out by timeout.
	Leave time.Duration `key:"leave" default:"3s"`
	// Handover is how long a leaving node may take to hand its records over; a leave that takes longer fails.
	// Higher suits large stores, and delays a stop while the nodes that should take the records are down.
	Handover time.Duration `key:"handover" default:"30s"`
	// Send is how long a message, or a call with no deadline of its own, may take, with all its retries, plus
	// a second for each 256 KiB. Higher outlasts longer repairs and keeps senders waiting; lower fails sooner
	// and more often.
	Send time.Duration `key:"send" default:"30s"`
	// Duplicate is how long a node still remembers a message that has gone stale. Higher delivers it only once
	// though the node's clock is set back further, and takes more memory.
	Duplicate time.Duration `key:"duplicate" default:"30s"`
	// Skew is how far the clocks of a message's sender and receiver may differ. Higher tolerates worse clocks,
	// lets a captured message be replayed to a restarted node for longer, and takes more memory; lower refuses
	// more as stale.
	Skew time.Duration `key:"skew" default:"1m"`
	// Call is how long one call of the store or the cube to another node may take, besides the time for its
	// payload. Higher suits slow disks and links and waits longer on a dead node; lower fails calls that were
	// only slow. A disk that finishes nothing for so long counts as hung. Left unset, it rises with a larger
	// [Timeouts.Ack].
	Call time.Duration `key:"call" default:"5s"`
}

// Counters is the [counters] section.
type Counters struct {
	// Probe is how many unanswered probes make a peer dead. Higher tolerates more loss and repairs the ring
	// later; lower may evict a live peer.
	Probe int `key:"probe" default:"5" range:"2 to 1000"`
	// Reroute is how many other next hops are tried after a missed ack. Higher gets past more dead hops and
	// may duplicate requests; lower leaves the retry to the initiator, which is slower.
	Reroute int `key:"reroute" default:"3" range:"0 to 1000"`
	// Lookup is how many attempts one lookup may make. Higher survives more churn and sends more during it;
	// lower fails sooner.
	Lookup int `key:"lookup" default:"40" range:"1 to 1000"`
}

// Classes holds one number for each class of queued work; see [Config.Priorities] and [Config.MaxDeep].
type Classes struct {
	Control int `key:"control"`
	Reply   int `key:"reply"`
	Timer   int `key:"timer"`
	Upkeep  int `key:"upkeep"`
	User    int `key:"user"`
}

// Routing is the [routing] section.
type Routing struct {
	// Successors is the length of the successor list. Higher survives more neighbours failing at once and
	// makes each stabilize reply larger; lower saves bytes and breaks more easily.
	Successors int `key:"successors" default:"16" range:"1 to 24"`
	// NetworkSize sets the hop limit: 2*log2 of the larger of this and the node's own estimate of the ring's
	// size. Higher lets a lost request wander longer; lower may drop requests on long but sound routes.
	NetworkSize int `key:"network_size" default:"4096" range:"2 to 2147483647"`
	// Mode is how a request's next hop is picked. "plain" goes as in the Chord paper, "enecuum" by the
	// specification's low-latency rule, and "fast" by known owners and measured round trips. The first two send
	// a little less when idle, and their lookups take about three times as long. Nodes in different modes
	// share a ring.
	Mode Mode `key:"mode" default:"fast" oneof:"plain, enecuum, fast"`
	// Cache is how many owners the fast mode remembers from replies, at about 200 bytes each. Higher answers
	// more lookups in one round trip; 0 turns the cache off.
	Cache int `key:"cache" default:"1024" range:"0 to 65536"`
}

// Store is the [store] section. Give every node the same Copies and Tombstone.
type Store struct {
	// Copies is how many nodes keep each key, of which a majority must answer each call. They are its owner and
	// the next successors, of which there are at most [Routing.Successors]. Higher survives more failures and
	// makes each write cost more; lower does the reverse.
	Copies int `key:"copies" default:"3" range:"1 to 16"`
	// Quota is the bytes of live keys and values that this node takes before it refuses writes. A key counts
	// twice, and each record as 128 bytes more. They are on disk, or in memory if [Config.DataDir] is "off".
	// Keep it well under what is there, as the disk needs room to compact.
	Quota int64 `key:"quota" default:"1GiB" kind:"size" range:"1KiB to 1024TiB"`
	// Cache is the memory for blocks and records read from the disk, and for recent writes. Higher serves more
	// reads without the disk.
	Cache int64 `key:"cache" default:"32MiB" kind:"size" range:"1MiB to 1TiB"`
	// Tombstone is how long a delete is remembered at least; it is purged only once every holder has it.
	// Higher keeps the names of deleted keys, and their room on the disk, for longer.
	Tombstone time.Duration `key:"tombstone" default:"168h" range:"1ms to 8760h"`
	// Repair is the period at which copies are compared while nothing changes. Higher sends less and leaves a
	// copy that missed a write unnoticed for longer.
	Repair time.Duration `key:"repair" default:"1m" range:"1ms to 24h"`
	// Handover is how long a leaving node may take to hand its records over. Higher suits large stores and
	// delays a stop; lower leaves the rest to repair.
	Handover time.Duration `key:"handover" default:"1m" range:"1ms to 24h"`
	// WaitForCopies is how long keys may lack a majority before their leader accepts the loss by itself, which
	// can lose acknowledged writes. With "never", their calls fail until the holders return or an operator runs
	// "enecuum-chord store accept-loss". In Go, zero is "never".
	WaitForCopies time.Duration `key:"wait_for_copies" default:"never" kind:"duration or never" range:"1ms to 8760h"`
}

// Cube is the [cube] section, which must be the same on every node.
type Cube struct {
	// Dimension is how many leading bits of an id name its cluster; 0 turns the cube off. There are
	// 2^dimension clusters, and each needs [Cube.SMin] members. It cannot change once there are records.
	Dimension int `key:"dimension" range:"0 to 16"`
	// SMin is the fewest members with which a cluster works. ([Cube.SMin] - 1) / 3 of them may lie. Higher
	// withstands more liars, and needs more nodes and messages.
	SMin int `key:"s_min" default:"4" range:"1 to 20"`
	// SMax is the most members in a cluster's core, which holds its records; at least [Cube.SMin]. Higher keeps
	// more copies, makes writes cost more, and lets more liars into the core by chance. Left unset, it rises
	// with a larger [Cube.SMin].
	SMax int `key:"s_max" default:"7" range:"1 to 20"`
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

// Role is the part that a node may take in a ring.
type Role string

// The roles.
const (
	RoleAuto   Role = "auto"
	RoleMember Role = "member"
	RoleClient Role = "client"
)

// LogFormat is a way to write a line of the log.
type LogFormat string

// The log's formats.
const (
	LogText LogFormat = "text"
	LogJSON LogFormat = "json"
)

// Default returns the settings of a node that was told nothing.
func Default() Config { return defaults }
