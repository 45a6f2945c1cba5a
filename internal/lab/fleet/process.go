package fleet

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Process is one node of a fleet, across all its restarts. Its addresses are
// provisional until [Fleet.Start] has started it. Any goroutine may call its
// methods, except during Start and Restart.
type Process struct {
	name       string
	spec       Spec
	configPath string
	logPath    string
	udp, http  port

	// These belong to the latest launch.
	child    *child
	client   *client.Client
	config   string // the text of the config file
	logStart int64  // where in the log file its output begins
}

// Name returns "node-N" for the Nth process added.
func (p *Process) Name() string { return p.name }

// Addr returns the node's address on the ring.
func (p *Process) Addr() wire.Addr { return wire.NewAddr(p.udp.addr) }

// ID returns the node's id.
func (p *Process) ID() ring.ID { return p.Addr().ID }

// API returns the address of the node's HTTP API.
func (p *Process) API() netip.AddrPort { return p.http.addr }

// Client returns a client of the node's API, or nil before the node's first start.
func (p *Process) Client() *client.Client { return p.client }

// PID returns the process id of the latest launch, or 0 before the first.
func (p *Process) PID() int {
	if p.child == nil {
		return 0
	}
	return p.child.process.Pid
}

// Running reports whether the process has started and not ended. A suspended one is running.
func (p *Process) Running() bool { return p.child != nil && !p.child.exited() }

// EndedCleanly reports whether the latest launch has ended with exit status 0.
func (p *Process) EndedCleanly() bool {
	return p.child != nil && p.child.exited() && p.child.outcome == cleanExit
}

// LogPath returns the file that every launch logs to.
func (p *Process) LogPath() string { return p.logPath }

// SetSeeds replaces the seeds of the next launch, which should follow at once:
// [Fleet.Start] restarts a running process whose config file is out of date.
func (p *Process) SetSeeds(seeds []*Process) { p.spec.Seeds = seeds }

// String names the process in a message.
func (p *Process) String() string { return fmt.Sprintf("%s (%s)", p.name, p.udp.addr) }

// configText returns the config file that the node needs now.
func (p *Process) configText() string {
	var lines []string
	if !p.spec.AutoIP {
		lines = append(lines, fmt.Sprintf("ip = %q", p.udp.addr.Addr()))
	}
	lines = append(lines, fmt.Sprintf("port = %d", p.udp.addr.Port()))
	lines = append(lines, fmt.Sprintf("api = %q", p.http.addr))
	// The default directory would outlive the fleet, in its user's home.
	namesDataDir := func(line string) bool { return strings.HasPrefix(line, "data_dir") }
	if !slices.ContainsFunc(p.spec.Config, namesDataDir) {
		lines = append(lines, `data_dir = "off"`)
	}
	var seeds []string
	for _, seed := range p.spec.Seeds {
		seeds = append(seeds, strconv.Quote(seed.udp.addr.String()))
	}
	if len(seeds) > 0 {
		lines = append(lines, "seed = ["+strings.Join(seeds, ", ")+"]")
	}
	lines = append(lines, p.spec.Config...)
	return strings.Join(lines, "\n") + "\n"
}

func (p *Process) reservePorts() error {
	if err := p.udp.reserve(); err != nil {
		return err
	}
	return p.http.reserve()
}

// launch starts the daemon without waiting for it.
func (p *Process) launch(binary string) (err error) {
	p.config = p.configText()
	if err := os.WriteFile(p.configPath, []byte(p.config), 0o600); err != nil {
		return err
	}
	p.client, err = client.New(p.http.addr.String(), client.WithDialer(p.spec.Dial))
	if err != nil {
		return err
	}
	log, err := p.openLog()
	if err != nil {
		return err
	}
	defer log.Close()

	p.udp.release()
	p.http.release()
	argv := slices.Concat(p.spec.Prefix, []string{binary, "run", "--config", p.configPath})
	started, err := spawn(argv, log)
	if err != nil {
		return err
	}
	p.child = started
	return nil
}

// stop kills the daemon if it runs, and frees whatever is held for it.
func (p *Process) stop() {
	if p.child != nil {
		p.child.kill()
	}
	if p.client != nil {
		p.client.Close()
	}
	p.udp.release()
	p.http.release()
}
