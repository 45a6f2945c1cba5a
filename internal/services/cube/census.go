package cube

import (
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// This file lists clusters' members by the ring's word alone, which no ballot has confirmed.

// A clusterWalk goes along the ring from a cluster's first id, and collects its members.
type clusterWalk struct {
	cube    *Cube
	label   Label
	limit   int
	members []wire.Addr
	done    func([]wire.Addr, error)
}

// walkCluster asks the ring for the first members of a cluster, up to a limit, in order of id.
func (c *Cube) walkCluster(label Label, limit int, done func([]wire.Addr, error)) {
	w := &clusterWalk{cube: c, label: label, limit: limit, done: done}
	c.chord.Lookup(label.First(), func(a chord.Answer) { w.extend([]wire.Addr{a.Found}, a.Err) })
}

// extend takes the nodes that come next on the ring, or the error of asking for
// them. Unless the walk is then at its end, it asks the last of them for its successors.
func (w *clusterWalk) extend(next []wire.Addr, err error) {
	if err != nil {
		w.done(nil, err)
		return
	}
	for _, node := range next {
		if len(w.members) == w.limit || !w.cube.canBeNextMember(w.label, w.members, node) {
			w.done(w.members, nil)
			return
		}
		w.members = append(w.members, node)
	}
	if len(next) == 0 || len(w.members) == w.limit {
		w.done(w.members, nil)
		return
	}
	last := w.members[len(w.members)-1]
	w.cube.chord.Neighbours(last, func(a chord.Answer) { w.extend(a.Successors, a.Err) })
}

// canBeNextMember reports whether a node is in a cluster, and has a higher id than its members so far.
func (c *Cube) canBeNextMember(label Label, members []wire.Addr, node wire.Addr) bool {
	inCluster := LabelOf(node.ID, c.Dimension) == label
	inOrder := len(members) == 0 || members[len(members)-1].ID.Less(node.ID)
	return inCluster && inOrder
}

// A Cluster is what a census has found of one.
type Cluster struct {
	Label Label
	// Size counts the members, up to maxCounted.
	Size int
	Core []wire.Addr
	// Err is set if the cluster could not be walked, is too small, or is known to have other settings.
	Err error
}

// A census lists at most maxListed clusters, and counts at most maxCounted members of each. That bounds its traffic.
const (
	maxListed  = 256
	maxCounted = 256
)

// Census lists every cluster, in ring order. In a cube with too many, it lists our own and those one bit away.
func (c *Cube) Census(done func([]Cluster)) {
	labels := c.censusLabels()
	clusters := make([]Cluster, len(labels))
	machine.All(labels, func(label Label, ended func(error)) {
		c.walkCluster(label, maxCounted, func(members []wire.Addr, err error) {
			if err == nil {
				err = c.whyUnusable(label, members)
			}
			clusters[slices.Index(labels, label)] = Cluster{Label: label, Size: len(members), Core: c.coreOf(members), Err: err}
			ended(nil) // any error is in the Cluster
		})
	}, func(error) { done(clusters) })
}

// censusLabels returns the clusters that Census lists, in ring order.
func (c *Cube) censusLabels() []Label {
	labels := c.nearbyLabels()
	if count := 1 << c.Dimension; count <= maxListed {
		labels = make([]Label, count)
		for i := range labels {
			labels[i] = Label(i)
		}
	}
	slices.SortFunc(labels, func(a, b Label) int { return a.First().Compare(b.First()) })
	return labels
}

// whyUnusable returns why a cluster with these members cannot serve, or nil. It can tell that a
// cluster has other settings only if that is one bit away, from the error in its roster.
func (c *Cube) whyUnusable(label Label, members []wire.Addr) error {
	if len(members) < c.SMin {
		return c.tooSmall(label, len(members))
	}
	if known := c.rosters[label]; known != nil && errors.Is(known.err, rpc.Mismatch) {
		return known.err
	}
	return nil
}
