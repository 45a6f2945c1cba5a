// Package testnet runs a verified ring of real daemon processes on one machine.
//
// Start at [Run], which starts and verifies the ring (start.go). From then on two parties share
// the roster of nodes: the commander, which carries out the user's subcommands (commands.go), and
// the watcher, which tells whether the ring has healed (watch.go). A subcommand runs in another
// process, and reaches the testnet with [Find] and [Call] (control.go).
//
// The user may start nodes by hand too. Such a member is a guest, unless it
// runs on the data directory of one of the testnet's nodes.
package testnet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os/exec"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// maxNodes keeps a slip of the finger from exhausting the machine: every node is a process.
// It counts the nodes that have ended too, as each keeps its files.
const maxNodes = 1024

// Options describes a testnet.
type Options struct {
	// Nodes is the number of processes, from 1 to 1024.
	Nodes int
	// Check makes Run return as soon as the ring is verified.
	Check bool
	// Closed gives the nodes a new network key, in network.key beside their config files.
	Closed bool
	// Open gives them no key. With neither Closed nor Open, they take their user's own.
	Open bool
	// Cube turns the cube on, and picks ports so that each cluster has a member
	// more than s_min. It needs MinCubeNodes, and more give it more clusters.
	Cube bool
	// IP is the loopback address that the nodes use; 127.0.0.1 if zero.
	IP netip.Addr
	// Binary is the path of the enecuum-chord program, or its name on PATH.
	Binary string
	// Out receives the ring and the commands to try, and Progress everything
	// else. Either may be nil.
	Out, Progress io.Writer
}

// Run starts the nodes, verifies their ring against the sorted ids and prints
// it. Unless Check is set it then keeps the ring up until ctx ends: it obeys the
// subcommands of "enecuum-chord testnet", and reports what happens to the nodes
// and whether the ring has healed. The end of ctx is an error only if it cuts a
// Check short. Run leaves no process or file behind.
func Run(ctx context.Context, options Options) (err error) {
	if err := options.complete(); err != nil {
		return err
	}
	port, release := reserveDefaultPort(options)
	defer release()
	f, err := fleet.New(options.Binary)
	if err != nil {
		return err
	}
	r := newRoster(f, options)
	defer func() { err = errors.Join(err, r.close()) }()

	commands := &commander{roster: r, ready: make(chan struct{})}
	if !options.Check {
		stop, err := serve(ctx, f.Dir(), commands.obey)
		if err != nil {
			return err
		}
		defer stop()
	}

	nodes, err := bringUp(ctx, r, port)
	if err != nil {
		return startFailure(ctx, options, err)
	}
	printRing(options, nodes)
	if options.Check {
		return nil
	}
	if err := printCommands(ctx, options, nodes, f.Dir()); err != nil {
		return err
	}
	fmt.Fprintf(options.Progress, "\nConfig files and logs are in %s. Press Ctrl-C to stop.\n\n", f.Dir())
	close(commands.ready)
	watch(ctx, r)
	r.say("\nStopping the testnet.")
	return nil
}

// startFailure returns what Run should, when the ring has failed to come up with err.
func startFailure(ctx context.Context, options Options, err error) error {
	switch {
	case ctx.Err() == nil:
		return err
	case options.Check:
		return fmt.Errorf("stopped before the ring was verified: %w", context.Cause(ctx))
	default:
		return nil // the user has stopped the testnet
	}
}

// complete checks the options and fills in their defaults.
func (o *Options) complete() (err error) {
	if o.Nodes < 1 || o.Nodes > maxNodes {
		return fmt.Errorf("a testnet has from 1 to %d nodes, not %d", maxNodes, o.Nodes)
	}
	if o.Cube && o.Nodes < MinCubeNodes {
		return fmt.Errorf("a testnet with a cube has %d nodes or more, not %d", MinCubeNodes, o.Nodes)
	}
	if !o.IP.IsValid() {
		o.IP = netip.MustParseAddr("127.0.0.1")
	}
	o.IP = o.IP.Unmap().WithZone("")
	if !o.IP.IsLoopback() {
		return fmt.Errorf("a testnet runs on a loopback address, such as 127.0.0.1 or ::1, not %s", o.IP)
	}
	o.Binary, err = exec.LookPath(o.Binary)
	if err != nil {
		return fmt.Errorf("cannot run the nodes' binary: %w", err)
	}
	if o.Out == nil {
		o.Out = io.Discard
	}
	if o.Progress == nil {
		o.Progress = io.Discard
	}
	return nil
}
