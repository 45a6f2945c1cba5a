package node

import (
	"context"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// The further errors of the cube, perhaps wrapped.
var (
	// ErrConflict: the key already has another value, or other writers got there first.
	ErrConflict = errors.New("conflict")
	// ErrClusterTooSmall: a cluster that the request needs has fewer than s_min members.
	ErrClusterTooSmall = cube.ErrTooSmall
	// ErrCubeMismatch: the members of a cluster have other [cube] settings, or none.
	ErrCubeMismatch = errors.New("the nodes differ in their [cube] settings")
	// ErrCubeOff: this node's cube.dimension is 0.
	ErrCubeOff = errors.New("the cube is off: set cube.dimension on every node")
)

// CubePut writes a record, which can never change. Writing the same value again
// succeeds, and another value gets ErrConflict. Keys and values are as for Put.
// After any other error the write may still take effect.
func (n *Node) CubePut(ctx context.Context, key, value []byte) (CubeResult, error) {
	_, result, err := n.askCube(ctx, key, value, n.services.Cube.Put) // askCube does not call it if Cube is nil
	return result, err
}

// CubeGet returns a record's value, which is the caller's own and may be empty.
// If a quorum says that there is none, it returns the result and ErrNotFound.
func (n *Node) CubeGet(ctx context.Context, key []byte) ([]byte, CubeResult, error) {
	record, result, err := n.askCube(ctx, key, nil, func(key []byte, _ rpc.Payload, done func(cube.Result, error)) {
		n.services.Cube.Get(key, done)
	})
	switch {
	case err != nil:
		return nil, result, err
	case !record.Found:
		return nil, result, ErrNotFound
	default:
		return ownCopy(record.Value), result, nil
	}
}

// askCube is askWithKey for the cube. It returns the cube's answer, and how that was settled.
func (n *Node) askCube(ctx context.Context, key, value []byte, begin keyOperation[cube.Result]) (cube.Result, CubeResult, error) {
	if n.services.Cube == nil {
		return cube.Result{}, CubeResult{}, ErrCubeOff
	}
	answer, err := askWithKey(ctx, n, key, value, begin)
	result := CubeResult{Steps: answer.Steps, Agreed: answer.Agreed, Dissenters: peersAt(answer.Dissenters)}
	return answer, result, err
}

// CubeRole is what a node does in its cluster.
type CubeRole string

// The core holds the cluster's records. A node that has entered it is syncing until it has them.
// A client of the ring is in no cluster.
const (
	CubeCore    CubeRole = "core"
	CubeSyncing CubeRole = "syncing"
	CubeSpare   CubeRole = "spare"
	CubeClient  CubeRole = "client"
)

// CubeStatus counts the clusters' members along the ring. An unhealthy cube is no error.
func (n *Node) CubeStatus(ctx context.Context) (CubeStatus, error) {
	if n.services.Cube == nil {
		return CubeStatus{}, ErrCubeOff
	}
	return driver.Call(ctx, n.driver, handler.User, func(done func(CubeStatus, error)) {
		if n.state() == Joining {
			done(CubeStatus{}, ErrNotMember)
			return
		}
		n.services.Cube.Census(func(census []cube.Cluster) { done(n.describeCube(census), nil) })
	})
}

// describeCube puts a census, the count of each cluster's members, together with the node's own settings
// and role. It runs on the handler.
func (n *Node) describeCube(census []cube.Cluster) CubeStatus {
	c := n.services.Cube
	label, inCore, synced := c.Own()
	status := CubeStatus{
		OK:        true,
		Dimension: c.Dimension,
		SMin:      c.SMin,
		SMax:      c.SMax,
		Faults:    c.Faults(),
		Cluster:   label.Text(c.Dimension),
		Dissents:  c.Counters.Dissents,
	}
	switch {
	case n.handler.Chord.State() == chord.Client:
		status.Role = CubeClient
	case inCore && synced:
		status.Role = CubeCore
	case inCore:
		status.Role = CubeSyncing
	default:
		status.Role = CubeSpare
	}
	for _, found := range census {
		cluster := Cluster{Label: found.Label.Text(c.Dimension), Size: found.Size, Core: peersAt(found.Core), OK: true}
		if found.Err != nil {
			cluster.OK = false
			cluster.Problem = found.Err.Error()
			status.OK = false
		}
		status.Clusters = append(status.Clusters, cluster)
	}
	return status
}
