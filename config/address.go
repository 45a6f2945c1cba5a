package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

const (
	// DNS limits a name, and each part of it between dots.
	maxNameBytes  = 253
	maxLabelBytes = 63

	maxSeeds    = 64
	autoAddress = "auto"
)

var ipv4Broadcast = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// ParseSeed splits a seed into host and port. A seed is an IPv4 address, a bare
// or bracketed IPv6 address, or a name; the port is 7730 unless one follows a
// colon, which for IPv6 needs the brackets. An address comes back in canonical
// form without brackets, and a name in lower case, unresolved.
func ParseSeed(text string) (host string, port uint16, err error) {
	host, port, err = splitSeed(strings.TrimSpace(text))
	if err != nil {
		return "", 0, fmt.Errorf("%s is not a seed: %w", quote(text), err)
	}
	return host, port, nil
}

func splitSeed(text string) (host string, port uint16, err error) {
	if strings.Contains(text, "/") {
		return "", 0, errors.New("write HOST or HOST:PORT, with no scheme, path or prefix length")
	}
	host, port, err = cutPort(text)
	if err != nil {
		return "", 0, err
	}
	if ip, err := parseIP(host); err == nil {
		return ip.String(), port, checkReachable(ip)
	}
	return strings.ToLower(host), port, checkName(host)
}

// cutPort returns the default port if text has none. The colons of an IPv6 address do not begin one.
func cutPort(text string) (host string, port uint16, err error) {
	if _, err := parseIP(text); err == nil || !strings.Contains(text, ":") {
		return text, defaultPort, nil
	}
	host, digits, err := net.SplitHostPort(text)
	if err != nil {
		return "", 0, errors.New("write HOST, HOST:PORT or [IPv6]:PORT")
	}
	port, ok := parsePort(digits)
	if !ok {
		return "", 0, errors.New("the port must be from 1 to 65535")
	}
	return host, port, nil
}

// parsePort reads a port that can be sent to, which 0 cannot.
func parsePort(digits string) (port uint16, ok bool) {
	number, err := strconv.ParseUint(digits, 10, 16)
	return uint16(number), err == nil && number != 0
}

// parseSeedItem returns a list of one, for the kind to append. checkSeeds vets it.
func parseSeedItem(text string) ([]string, error) {
	if strings.Contains(text, ",") {
		return nil, fmt.Errorf(`%s is more than one seed; write an array, like ["a.example.org", "b.example.org"]`, quote(text))
	}
	return []string{text}, nil
}

func checkSeeds(seeds []string) error {
	if len(seeds) > maxSeeds {
		return fmt.Errorf("more than %d seeds; a few that stay up are enough", maxSeeds)
	}
	for _, seed := range seeds {
		if _, _, err := ParseSeed(seed); err != nil {
			return err
		}
	}
	return nil
}

// parseAddress reads an IP, or "auto" as the zero one, which the node works out for itself.
func parseAddress(text string) (netip.Addr, error) {
	if strings.EqualFold(text, autoAddress) {
		return netip.Addr{}, nil
	}
	return parseIP(text)
}

func formatAddress(ip netip.Addr) string {
	if !ip.IsValid() {
		return autoAddress
	}
	return ip.String()
}

// parseIP reads an address, bracketed or not, and unmaps an IPv4-mapped one.
func parseIP(text string) (netip.Addr, error) {
	bare := text
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		bare = text[1 : len(text)-1]
	}
	ip, err := netip.ParseAddr(bare)
	if err == nil {
		return ip.Unmap(), nil
	}
	if _, err := netip.ParseAddrPort(text); err == nil {
		return netip.Addr{}, fmt.Errorf("%s includes a port; give the address alone, and set port", quote(text))
	}
	return netip.Addr{}, fmt.Errorf(`%s is not an IP address; write one like "192.0.2.10" or "2001:db8::10", or "auto"`, quote(text))
}

// checkReachable refuses an address that cannot name one node to the others. The zero address, "auto", passes.
func checkReachable(ip netip.Addr) error {
	if ip.Unmap().IsUnspecified() {
		return errors.New("others cannot reach a wildcard address; give the node's own (bind is the setting that takes a wildcard)")
	}
	return checkUnicast(ip)
}

// checkUnicast refuses an address that no node can have as its own. It allows a wildcard.
func checkUnicast(ip netip.Addr) error {
	switch {
	case ip.IsMulticast(), ip.Unmap() == ipv4Broadcast:
		return errors.New("a multicast or broadcast address is not one node's; give the node's own")
	case ip.Zone() != "":
		return errors.New("a zone (after the %) means nothing to other hosts; give an address that needs none")
	}
	return nil
}

// checkName refuses what cannot be a DNS name, a mistyped IPv4 address included.
func checkName(name string) error {
	if name == "" {
		return errors.New("the host is missing")
	}
	labels := strings.Split(strings.TrimSuffix(name, "."), ".")
	if len(name) > maxNameBytes || slices.ContainsFunc(labels, isBadLabel) {
		return errors.New("the host must be one IP address, or one name of ASCII letters, digits, hyphens and dots")
	}
	endsInNumber := strings.Trim(labels[len(labels)-1], "0123456789") == ""
	if endsInNumber {
		return errors.New("an IPv4 address is four numbers from 0 to 255, without leading zeros")
	}
	return nil
}

func isBadLabel(label string) bool {
	hyphenAtAnEnd := strings.Trim(label, "-") != label
	return !isWord(label) || len(label) > maxLabelBytes || hyphenAtAnEnd
}

func parseAPI(text string) (string, error) {
	if strings.EqualFold(text, apiOff) {
		return apiOff, nil
	}
	return text, nil
}

// checkAPI accepts "off" and what an HTTP server can listen on.
func checkAPI(text string) error {
	if text == apiOff || isIPAndPort(text) || isNameAndPort(text) {
		return nil
	}
	return fmt.Errorf(`%s is not an address to listen on; write HOST:PORT, like "127.0.0.1:7731", or "off"`, quote(text))
}

func isIPAndPort(text string) bool {
	_, err := netip.ParseAddrPort(text)
	return err == nil && isPrintable(text) // the zone of an IPv6 address may be any text
}

// isNameAndPort allows no name, which means every address, and port 0, which means any free one.
func isNameAndPort(text string) bool {
	host, digits, err := net.SplitHostPort(text)
	if err != nil {
		return false
	}
	if _, err := strconv.ParseUint(digits, 10, 16); err != nil {
		return false
	}
	return host == "" || checkName(host) == nil
}
