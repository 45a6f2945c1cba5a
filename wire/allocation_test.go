//go:build !race

package wire

import "testing"

// The race detector makes a sync.Pool drop some of what it is given, and padding uses one.
func TestCodecDoesNotAllocate(t *testing.T) {
	var (
		d   Decoder
		e   Encoder
		m   Message
		buf = make([]byte, 0, MaxDatagram)
	)
	for _, datagram := range allDatagrams(t) {
		allocs := testing.AllocsPerRun(10, func() {
			for _ = d.Reset(datagram); d.More(); {
				if d.Next(&m) == nil {
					m.Pad(600)
					e.Append(buf, &m)
				}
			}
		})
		if allocs != 0 {
			t.Errorf("%v allocations for %x", allocs, datagram)
		}
	}
}
