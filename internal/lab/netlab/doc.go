// Package netlab gives a test or the soak a network of its own, made of Linux network namespaces.
//
// A test starts with [New], which makes a [Lab] of hosts on a bridge, or with [Inside], which runs
// the test itself on such a host. A program that is no test uses a bare [Namespace].
//
// The bridge is in a namespace too, so the machine's network is never touched.
// The namespaces have no names and are held only by open files, so the kernel
// removes them, with their links and rules, however the process ends.
package netlab
