// Package table keeps versioned records in ring order, on any ordered key-value
// store. It knows their layout, their lifetimes, the quota and the summaries by
// which two nodes compare a range. It knows nothing of the network.
//
// Start with Record, in record.go, and Table.Put, in table.go. A Table holds no records itself. Its user
// queues a piece of work on a Disk, which runs it with a KV, and the work passes that KV to the Table's
// methods. Nothing else changes the KV during one piece of work. format.go describes what the KV holds.
package table
