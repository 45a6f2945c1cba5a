package apitypes

// CubeResult says how a read or a write of the cube was settled.
type CubeResult struct {
	// Steps counts the clusters that the request passed through, this node's own aside.
	Steps int `json:"steps"`
	// Agreed counts the members that gave the answer, or took the write.
	Agreed int `json:"agreed"`
	// Dissenters answered otherwise than the quorum, at any step. They may lie, or only lag.
	Dissenters []Peer `json:"dissenters"`
}

// Cluster is the ring's account of one of the cube's clusters.
type Cluster struct {
	// Label is the bits with which its members' ids begin.
	Label string `json:"label"`
	// Size counts its members, up to 256.
	Size int    `json:"size"`
	Core []Peer `json:"core"`
	// OK is false if it is below s_min or could not be counted, and Problem then says so.
	OK      bool   `json:"ok"`
	Problem string `json:"problem,omitempty"`
}

// CubeStatus describes the cube as one node finds it.
type CubeStatus[Role ~string] struct {
	// OK is true if every cluster listed is.
	OK bool `json:"ok"`
	// Dimension, SMin and SMax are the node's [cube] settings.
	Dimension int `json:"dimension"`
	SMin      int `json:"s_min"`
	SMax      int `json:"s_max"`
	// Faults is f, the number of liars that each core withstands.
	Faults int `json:"f"`
	// Cluster is the label of this node's own or, at a client, of the one in which its id lies.
	Cluster string `json:"cluster"`
	// Role is "core", "syncing", "spare" or "client".
	Role Role `json:"role"`
	// Dissents counts the answers that this node has outvoted since its start.
	Dissents uint64 `json:"dissents"`
	// Clusters is in ring order. Above dimension 8 it has only this node's own, and those one bit away.
	Clusters []Cluster `json:"clusters"`
}
