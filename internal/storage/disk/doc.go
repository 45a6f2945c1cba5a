// Package disk runs a table's work off the handler, in memory or on Pebble, and
// syncs the writes of many jobs at once.
//
// Start at [Worker], the goroutine that runs the jobs on a [Backend]. [Memory] returns one that
// keeps nothing on the disk. [Open] returns the one on Pebble (database.go), which adds to Pebble:
//
//   - a check of the files at each start, since Pebble would take some damage for a crash, and
//     drop records without a word (verify.go, with journal.go, synced.go and tracker.go);
//   - a way to outlive a failed write, on which Pebble would end the process (fuse.go);
//   - a file of its own for each large value (large.go and refs.go);
//   - a cache of small values (rows.go), and compaction after deletes (reclaim.go).
package disk
