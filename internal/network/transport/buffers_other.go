//go:build !unix

package transport

// measure finds nothing to report: Windows grants what is asked.
func (*Buffers) measure(uintptr) {}
