//go:build !linux

package transport

// Shed does nothing here: a flood is read, and dropped at the queues.
func (s *Socket) Shed(bool) (dropped uint32) { return 0 }
