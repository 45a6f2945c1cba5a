package apitypes

// InitResult names the ring's store.
type InitResult struct {
	ID string `json:"id"`
	// Created is false if the ring had this store already.
	Created bool `json:"created"`
}

// PutResult is an acknowledged write.
type PutResult struct {
	// Copies counts the nodes that had synced the write when it was acknowledged.
	Copies int `json:"copies"`
}

// KeyState is what a key holds at one moment.
type KeyState struct {
	// Present is false if the key is absent, deleted or expired.
	Present bool `json:"present"`
	// Value is the watcher's own, and is nil only if Present is false.
	Value []byte `json:"value"`
}

// StoreStatus describes the node's own part of the store.
type StoreStatus struct {
	// ID names the store. It is empty until the node has met one, and while Migrating.
	ID string `json:"id,omitempty"`
	// Migrating is set while the node has data of release 0.1 or 0.2, and waits for the other nodes that held it.
	Migrating bool `json:"migrating,omitempty"`
	// Keys counts the keys of which the node has a copy, less the deleted ones.
	Keys int64 `json:"keys"`
	// Bytes is what counts towards store.quota.
	Bytes int64 `json:"bytes"`
	// Backlog counts the copies of the node's own range, its own included, that may be missing or behind.
	Backlog int `json:"backlog"`
	// OnDisk is false if data_dir is "off", so that the copies are in memory, or if the node has no data_dir.
	OnDisk bool `json:"on_disk"`
	// Disk is "ok", "full", "damaged", "failed" or "hung". Unless it is "ok", other nodes hold this one's copies if they can.
	// It is "none" if the node has no data_dir, and so holds no copies. That is no fault.
	Disk string `json:"disk"`
	// CaughtUp is set once a member whose disk is in order has all the copies that are its to hold, and each range
	// in Led has a majority. In a ring with no store, there is nothing to catch up with.
	CaughtUp bool `json:"caught_up"`
	// Error says what is wrong with the disk, or else why its keys could not be counted.
	// If it has failed or hung, Keys and Bytes are the last known.
	Error string `json:"error,omitempty"`
	// Held has the ranges of which the node has a copy. It is never nil.
	Held []HeldRange `json:"held"`
	// Led has the ranges whose holders the node looks after, as it last saw them. It is never nil.
	// Each range has one leader, so only one node reports that it lacks a majority.
	Led []Holding `json:"led"`
}

// ImportResult counts the records of an import. Each is in one of the first four counts.
type ImportResult struct {
	// Imported counts the values that the store has now, and perhaps had before.
	Imported int `json:"imported"`
	// Deleted counts the tombstones likewise, and the values that have expired.
	Deleted int `json:"deleted"`
	// Outdated counts the records that lost to a later write with other content.
	Outdated int `json:"outdated"`
	// Corrupt counts the records that were corrupt when they were exported.
	Corrupt int `json:"corrupt"`
	// Removed counts the later values that Overwrite has deleted. Their records are among Deleted.
	Removed int `json:"removed"`
}

// A KeyLine is one line of a listing of keys.
type KeyLine struct {
	Key []byte `json:"key"`
}

// An EndLine follows the keys of a listing, if the request asked for it. It shows that none is missing.
type EndLine struct {
	End bool `json:"end"`
	// Keys counts the lines before it.
	Keys int `json:"keys"`
}
