//go:build !linux

package transport

// backlogged cannot tell here. The ring's writes wait for room instead of failing.
func (s *Socket) backlogged() bool { return false }

// Segments reports whether the kernel can cut one write into many datagrams.
func (s *Socket) Segments() bool { return false }
