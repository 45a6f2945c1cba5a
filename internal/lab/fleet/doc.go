// Package fleet runs real daemon processes and judges the ring that they form.
//
// A caller makes a [Fleet], describes each node with [Fleet.Add], launches them
// in any order with [Fleet.Start], waits for a [Check] to hold with
// [Fleet.Await], and ends with [Fleet.Close]. On Linux the processes also end
// when their parent is killed.
//
// The testnet, the soak and the end-to-end tests are all built on it. The last two
// also harm nodes, with [Fleet.Kill], [Fleet.Signal] and a [Disk].
package fleet
