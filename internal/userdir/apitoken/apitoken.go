// Package apitoken says where a daemon keeps the API token that it makes for itself, on a system
// that cannot tell it which user is calling. That user's clients find the token there.
package apitoken

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
)

// Path returns the token's file for the API at addr, such as api-127.0.0.1-7731.token in the
// user's directory. It makes nothing.
func Path(addr netip.AddrPort) (string, error) {
	dir, err := userdir.Path()
	if err != nil {
		return "", err
	}
	ip := addr.Addr().Unmap().WithZone("").String()
	ip = strings.ReplaceAll(ip, ":", "_") // Windows allows no colon in a name
	return filepath.Join(dir, fmt.Sprintf("api-%s-%d.token", ip, addr.Port())), nil
}

// Find returns the token that a daemon of this user has saved for HOST:PORT on loopback,
// if there is one. It does not check that the daemon is still running.
//
// The token may be sent only to addr. "localhost" has two addresses, and another user may be
// listening at the one that the daemon has left free.
func Find(hostPort string) (token string, addr netip.AddrPort, ok bool) {
	for _, addr := range loopbackAddrs(hostPort) {
		path, err := Path(addr)
		if err != nil {
			break
		}
		if text, err := os.ReadFile(path); err == nil {
			return strings.TrimSpace(string(text)), addr, true
		}
	}
	return "", netip.AddrPort{}, false
}

// loopbackAddrs returns the addresses on loopback that HOST:PORT may mean. It asks no resolver.
func loopbackAddrs(hostPort string) []netip.AddrPort {
	host, port, _ := net.SplitHostPort(hostPort)
	ips := []string{host}
	if strings.EqualFold(strings.TrimSuffix(host, "."), "localhost") {
		ips = []string{"127.0.0.1", "::1"}
	}
	var addrs []netip.AddrPort
	for _, ip := range ips {
		addr, err := netip.ParseAddrPort(net.JoinHostPort(ip, port))
		if err == nil && addr.Addr().IsLoopback() {
			addrs = append(addrs, netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port()))
		}
	}
	return addrs
}
