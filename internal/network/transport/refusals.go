package transport

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"sync/atomic"
	"syscall"
	"time"
)

// A Cause is why the host refused to send a datagram.
type Cause uint8

// The causes.
const (
	NoRoute Cause = iota
	// AddressGone: the host no longer has the IP that the datagram was to leave from.
	AddressGone
	// WrongFamily: the node has an IPv4 address and the peer an IPv6 one, or the reverse.
	WrongFamily
	// Blocked: a firewall or a route on this host forbids it.
	Blocked
	TooLarge
	NoBuffer
	Other
	// Causes is how many there are.
	Causes
)

var causeNames = [Causes]string{
	NoRoute: "no_route", AddressGone: "address_gone", WrongFamily: "wrong_family",
	Blocked: "blocked", TooLarge: "too_large", NoBuffer: "no_buffer", Other: "other",
}

func (c Cause) String() string { return causeNames[c] }

const (
	// refusalBits bounds the peers whose last refusal is kept. One may take another's slot.
	refusalBits = 8
	// goneCheckGap is the least time between two refusals that look for the host's address.
	goneCheckGap = 100 * time.Millisecond
)

// refusals is safe for concurrent use, and takes no lock.
type refusals struct {
	counts [Causes]atomic.Uint64
	// A slot has a peer's tag, with the cause in its low byte. It is zero if free.
	last [1 << refusalBits]atomic.Uint64
	// any spares a node that has had no refusal the look at last.
	any  atomic.Bool
	gone atomic.Pointer[goneCheck]
}

type goneCheck struct {
	of   *origin
	at   time.Time
	gone bool
}

func (r *refusals) slot(peer netip.AddrPort) (slot *atomic.Uint64, tag uint64) {
	const mix = 0x9e3779b97f4a7c15
	ip := peer.Addr().As16()
	hash := ((binary.LittleEndian.Uint64(ip[:])*mix^binary.BigEndian.Uint64(ip[8:]))*mix ^ uint64(peer.Port())) * mix
	return &r.last[hash>>(64-refusalBits)], hash<<16 | 1<<8
}

// sent forgets that peer was refused.
func (r *refusals) sent(peer netip.AddrPort) {
	if !r.any.Load() {
		return
	}
	if slot, tag := r.slot(peer); slot.Load()&^0xff == tag {
		slot.Store(0)
	}
}

// record notes how a write to peer has ended.
func (s *Socket) record(peer netip.AddrPort, err error) {
	if err != nil {
		s.refused(peer, err)
	} else {
		s.refusals.sent(peer)
	}
}

// refused counts a datagram that the host would not send.
func (s *Socket) refused(peer netip.AddrPort, err error) {
	if errors.Is(err, net.ErrClosed) {
		return
	}
	cause := s.causeOf(peer.Addr(), err)
	slot, tag := s.refusals.slot(peer)
	s.refusals.any.Store(true)
	slot.Store(tag | uint64(cause))
	s.refusals.counts[cause].Add(1)
}

// causeOf looks beyond the error, as kernels use the same few for a lost address,
// a wrong family and a missing route.
func (s *Socket) causeOf(peer netip.Addr, err error) Cause {
	errno, _ := errors.AsType[syscall.Errno](err)
	switch errno {
	case syscall.EPERM, syscall.EACCES:
		return Blocked
	case syscall.EMSGSIZE:
		return TooLarge
	case syscall.ENOBUFS, syscall.ENOMEM, syscall.EAGAIN:
		return NoBuffer
	}
	switch o := s.origin.Load(); {
	case !s.reaches(peer) || o.ip.IsValid() && o.ip.Is4() != peer.Is4():
		return WrongFamily
	case s.refusals.isGone(o):
		return AddressGone
	}
	switch errno {
	case syscall.ENETUNREACH, syscall.EHOSTUNREACH, syscall.ENETDOWN, syscall.EHOSTDOWN, syscall.EADDRNOTAVAIL,
		syscall.EINVAL: // a blackhole route, or one out of loopback
		return NoRoute
	}
	return Other
}

func (r *refusals) isGone(o *origin) bool {
	check := r.gone.Load()
	if check == nil || check.of != o || time.Since(check.at) > goneCheckGap {
		check = &goneCheck{of: o, at: time.Now(), gone: o.lost()}
		r.gone.Store(check)
	}
	return check.gone
}

// Refusals returns how many writes the host has refused for one cause.
func (s *Socket) Refusals(c Cause) uint64 { return s.refusals.counts[c].Load() }

// LastRefusal reports whether the host refused the last datagram for peer, and why.
func (s *Socket) LastRefusal(peer netip.AddrPort) (c Cause, refused bool) {
	slot, tag := s.refusals.slot(peer)
	last := slot.Load()
	return Cause(last & 0xff), last&^0xff == tag
}
