package config

import (
	"fmt"
	"testing"
)

func TestParseSeed(t *testing.T) {
	for text, want := range map[string]string{
		" 192.0.2.1 ":          "192.0.2.1 7730",
		"192.0.2.1:9000":       "192.0.2.1 9000",
		"::ffff:192.0.2.1":     "192.0.2.1 7730",
		"2001:DB8:0::1":        "2001:db8::1 7730",
		"[2001:db8::1]":        "2001:db8::1 7730",
		"[2001:db8::1]:9000":   "2001:db8::1 9000",
		"localhost":            "localhost 7730",
		"Seed.example.org.:80": "seed.example.org. 80",
	} {
		host, port, err := ParseSeed(text)
		if got := fmt.Sprint(host, " ", port); err != nil || got != want {
			t.Errorf("%q: got %s, %v; want %s", text, got, err, want)
		}
	}
	for _, text := range []string{
		"", ":7730", "a:", "a:0", "a:65536", "a:http", "a b", "a..b", "-a", "udp://a", "[::1", "[a]",
		"192.0.2", "192.0.2.256", "192.0.2.01", "0.0.0.0", "[::]:1", "224.0.0.1", "fe80::1%eth0",
	} {
		if host, port, err := ParseSeed(text); err == nil {
			t.Errorf("%q: read as %s port %d", text, host, port)
		}
	}
}
