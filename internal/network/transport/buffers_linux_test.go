package transport

import (
	"fmt"
	"net/netip"
	"os"
	"testing"
)

func kernelCap(t *testing.T, name string) (limit int) {
	t.Helper()
	text, err := os.ReadFile("/proc/sys/net/core/" + name)
	if err != nil {
		t.Skipf("this kernel does not show its cap: %v", err)
	}
	if _, err := fmt.Sscan(string(text), &limit); err != nil || limit >= 1<<29 {
		t.Skipf("%s is %q, which leaves no room to ask for more", name, text)
	}
	return limit
}

func TestBuffersShowTheKernelsCap(t *testing.T) {
	receive, send := kernelCap(t, "rmem_max"), kernelCap(t, "wmem_max")
	s, err := Listen(netip.MustParseAddrPort("127.0.0.1:0"))
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	fits, over := min(receive, send), max(receive, send)+1
	for _, want := range []Buffers{
		{fits, fits, fits, ""},
		{over, receive, send, fmt.Sprintf("sysctl -w net.core.rmem_max=%d net.core.wmem_max=%d", over, over)},
	} {
		if got := askBuffers(s.conn, want.Asked); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}
