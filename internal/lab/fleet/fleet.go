package fleet

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// DirPrefix starts the name of each fleet's directory, which is in [os.TempDir] and has mode 0700.
const DirPrefix = "enecuum-chord-"

// KeyFile is where WriteKey puts a network key, in the fleet's directory.
// KeySetting is the line of a node's config that makes the node use that key.
const (
	KeyFile    = "network.key"
	KeySetting = `key_file = "` + KeyFile + `"`
)

var localhost = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// Fleet owns a set of daemon processes and the directory that holds their files.
// Its methods are for one goroutine at a time.
type Fleet struct {
	binary    string
	dir       string
	processes Group
}

// Spec describes one node. The zero value founds a ring on free ports of 127.0.0.1.
type Spec struct {
	// IP is the node's address; 127.0.0.1 if zero.
	IP netip.Addr
	// AutoIP leaves ip out of the config. IP is then the address that the node should find.
	AutoIP bool
	// Port is the node's UDP port, used as given. Zero picks a free one:
	// PreferredPort, if that is set and free.
	Port, PreferredPort uint16
	// Suits, if set, must accept the id that the picked port gives the node.
	Suits func(ring.ID) bool
	// API is the address of the node's HTTP API, used as given. Zero picks a
	// free port of 127.0.0.1: PreferredAPIPort, if that is set and free.
	API              netip.AddrPort
	PreferredAPIPort uint16
	// Seeds are the nodes to join through. They need not have started.
	Seeds []*Process
	// Config holds lines for the end of the generated config file.
	Config []string
	// Prefix goes before the daemon's command line, as "ip netns exec NAME"
	// would. It must replace itself with the daemon, not fork it.
	Prefix []string
	// Dial, if set, makes the connections to the API, as from inside a namespace.
	Dial func(ctx context.Context, network, addr string) (net.Conn, error)
}

// udpPort returns the node's port on the ring, which is not yet reserved.
func (s Spec) udpPort() port {
	ip := s.IP
	if !ip.IsValid() {
		ip = localhost
	}
	if s.Port != 0 {
		return port{addr: netip.AddrPortFrom(ip, s.Port), fixed: true}
	}
	return port{addr: netip.AddrPortFrom(ip, s.PreferredPort), bind: bindUDP, suits: s.Suits}
}

// apiPort returns the port of the node's API, which is not yet reserved.
func (s Spec) apiPort() port {
	if s.API.IsValid() {
		return port{addr: s.API, fixed: true}
	}
	return port{addr: netip.AddrPortFrom(localhost, s.PreferredAPIPort), bind: bindTCP}
}

// New returns an empty fleet that runs the given enecuum-chord binary.
// The caller must Close it.
func New(binary string) (*Fleet, error) {
	temp, err := filepath.Abs(os.TempDir())
	if err != nil {
		return nil, fmt.Errorf("no directory for the nodes' files: %w", err)
	}
	dir, err := os.MkdirTemp(temp, DirPrefix)
	if err != nil {
		return nil, fmt.Errorf("no directory for the nodes' files: %w", err)
	}
	return &Fleet{binary: binary, dir: dir}, nil
}

// Dir returns the directory of the config files and logs, named after their processes.
func (f *Fleet) Dir() string { return f.dir }

// WriteKey makes a new network key, for the nodes that have KeySetting in their config.
func (f *Fleet) WriteKey() error {
	return os.WriteFile(filepath.Join(f.dir, KeyFile), []byte(config.NewKey().Text()+"\n"), 0o600)
}

// Add reserves ports for a node, without starting it.
func (f *Fleet) Add(spec Spec) (*Process, error) {
	name := fmt.Sprintf("node-%d", len(f.processes)+1)
	stem := filepath.Join(f.dir, name)
	p := &Process{
		name:       name,
		spec:       spec,
		configPath: stem + ".toml",
		logPath:    stem + ".log",
		udp:        spec.udpPort(),
		http:       spec.apiPort(),
	}
	if err := p.reservePorts(); err != nil {
		p.stop()
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	f.processes = append(f.processes, p)
	return p, nil
}

// Running returns the processes that have started and not ended, in the order added.
func (f *Fleet) Running() Group {
	return slices.DeleteFunc(slices.Clone(f.processes), func(p *Process) bool { return !p.Running() })
}

// Close kills every process, waits until all are gone, and removes their files.
func (f *Fleet) Close() error {
	for _, p := range f.processes {
		p.stop()
	}
	return os.RemoveAll(f.dir)
}
