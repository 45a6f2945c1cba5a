package volume

// An identity is what a file system knows a file by. A field is 0 unless it is sure to last through
// renames, changes of owner, mode and times, crashes and remounts. Device numbers do not, so they are left out.
//
// Taking an original for a copy is worse than missing a copy. It could happen to all of a ring's nodes
// at once, and the store would stop. So on a file system that is not known here, both fields are 0.
type identity struct {
	Inode uint64 `json:"inode"`
	// BornNanos is the time of the file's birth, since 1970. It tells apart files that have had one inode in turn.
	BornNanos int64 `json:"born"`
}

// differsFrom reports whether two identities are surely of different files. It skips a field that either lacks.
func (i identity) differsFrom(other identity) bool {
	return knownToDiffer(i.Inode, other.Inode) || knownToDiffer(i.BornNanos, other.BornNanos)
}

func knownToDiffer[T uint64 | int64](a, b T) bool { return a != 0 && b != 0 && a != b }
