package wire

import (
	"encoding/binary"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// The lengths of an address's bin: id, IP, port.
const (
	portLen  = 2
	addrLen4 = ring.Size + 4 + portLen
	addrLen6 = ring.Size + 16 + portLen
)

// Addr names a node: its place on the ring and where to reach it. It is
// comparable. The zero value names no node, and is nil on the wire.
type Addr struct {
	ID       ring.ID
	Endpoint netip.AddrPort
}

// NewAddr returns the address of the node at endpoint, with an IPv4-mapped IP
// unmapped and any zone dropped. The id is the SHA-1 of the IP as text on
// DefaultPort, and of "ip:port" on any other. An invalid endpoint gives the
// zero Addr.
func NewAddr(endpoint netip.AddrPort) Addr {
	if !endpoint.IsValid() {
		return Addr{}
	}
	endpoint = netip.AddrPortFrom(endpoint.Addr().Unmap().WithZone(""), endpoint.Port())

	var buf [len("[ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff]:65535")]byte
	var text []byte
	if endpoint.Port() == DefaultPort {
		text = endpoint.Addr().AppendTo(buf[:0])
	} else {
		text = endpoint.AppendTo(buf[:0])
	}
	return Addr{ID: ring.Hash(text), Endpoint: endpoint}
}

// IsZero reports whether a names no node.
func (a Addr) IsZero() bool { return !a.Endpoint.IsValid() }

// Authentic reports whether a's id is the hash of its endpoint. The zero Addr
// is not authentic.
func (a Addr) Authentic() bool {
	return !a.IsZero() && NewAddr(a.Endpoint).ID == a.ID
}

// String returns the endpoint, or "none" for the zero Addr.
func (a Addr) String() string {
	if a.IsZero() {
		return "none"
	}
	return a.Endpoint.String()
}

func addrSize(a *Addr) int {
	switch ip := a.Endpoint.Addr(); {
	case ip.Is4():
		return pack.BinSize(addrLen4)
	case ip.Is6():
		return pack.BinSize(addrLen6)
	default:
		return pack.NilSize
	}
}

func writeAddr(w *pack.Writer, a *Addr) {
	var b [addrLen6]byte
	var n int
	switch ip := a.Endpoint.Addr(); {
	case ip.Is4():
		*(*[4]byte)(b[ring.Size:]) = ip.As4()
		n = addrLen4
	case ip.Is6():
		*(*[16]byte)(b[ring.Size:]) = ip.As16()
		n = addrLen6
	default:
		w.Nil()
		return
	}
	*(*[ring.Size]byte)(b[:]) = a.ID.Bytes()
	binary.BigEndian.PutUint16(b[n-portLen:], a.Endpoint.Port())
	w.Bin(b[:n])
}

// readAddr unmaps the IP, so that one node cannot appear as two unequal Addrs.
func readAddr(r *pack.Reader, a *Addr) {
	b := r.Bin()
	var ip netip.Addr
	switch len(b) {
	case addrLen4:
		ip = netip.AddrFrom4([4]byte(b[ring.Size:]))
	case addrLen6:
		ip = netip.AddrFrom16([16]byte(b[ring.Size:])).Unmap()
	default:
		r.Fail(ErrAddrLength)
		return
	}
	a.ID = ring.FromBytes([ring.Size]byte(b))
	a.Endpoint = netip.AddrPortFrom(ip, binary.BigEndian.Uint16(b[len(b)-portLen:]))
}
