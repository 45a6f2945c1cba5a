package rpc

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/reach"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

// Host is what a node gives each of its services. A service registers its types
// with [Endpoint.Serve], and follows the ring with [chord.Node.Subscribe].
type Host struct {
	Env    *machine.Env
	Config *config.Config
	Chord  *chord.Node
	Reach  *reach.Reach
	RPC    *Endpoint
	Disk   table.Disk
}
