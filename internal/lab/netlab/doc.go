// Package netlab gives a test a network of its own: Linux network namespaces on a bridge.
//
// The bridge is in a namespace too, so the machine's network is never touched.
// The namespaces have no names and are held only by open files, so the kernel
// removes them, with their links and rules, however the test process ends.
package netlab
