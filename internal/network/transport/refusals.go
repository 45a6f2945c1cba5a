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
	// slotBits is how many bits of a peer's hash pick its slot. One peer may take another's.
	slotBits = 8
	// causeMask selects the cause in a slot. The other bits are the peer's tag.
	causeMask = 0xff
	// goneCheckGap is how long we trust a check that the host has our IP, since each costs system calls.
	goneCheckGap = 100 * time.Millisecond
)

// refusals counts the datagrams that the host would not send, and remembers to which
// peers. It is safe for concurrent use, and takes no lock.
type refusals struct {
	counts [Causes]atomic.Uint64
	// last is a hash table of the peers whose last datagram was refused. A slot has
	// the peer's tag, with the cause in its low byte. It is zero if free.
	last [1 << slotBits]atomic.Uint64
	// happened is set at the first refusal. Until then, a write need not look at last.
	happened atomic.Bool
	// gone is isGone's cache.
	gone atomic.Pointer[goneCheck]
}

// A goneCheck records whether the host had lost an origin's IP when we last looked.
type goneCheck struct {
	of   *origin
	at   time.Time
	gone bool
}

// slot returns peer's place in last, and the tag that tells it from other peers with that place.
func (r *refusals) slot(peer netip.AddrPort) (slot *atomic.Uint64, tag uint64) {
	const mix = 0x9e3779b97f4a7c15 // 2^64 over the golden ratio, as in Fibonacci hashing
	ip := peer.Addr().As16()
	hash := binary.LittleEndian.Uint64(ip[:]) * mix
	hash = (hash ^ binary.BigEndian.Uint64(ip[8:])) * mix
	hash = (hash ^ uint64(peer.Port())) * mix

	// A tag leaves its low byte for the cause, and has the next bit set so that it is never zero.
	const tagShift, inUse = 16, causeMask + 1
	return &r.last[hash>>(64-slotBits)], hash<<tagShift | inUse
}

// forget clears peer's last refusal, once a datagram to it has gone out.
func (r *refusals) forget(peer netip.AddrPort) {
	if !r.happened.Load() {
		return
	}
	if slot, tag := r.slot(peer); slot.Load()&^causeMask == tag {
		slot.Store(0)
	}
}

// record notes how a write to peer has ended.
func (s *Socket) record(peer netip.AddrPort, err error) {
	if err != nil {
		s.refused(peer, err)
	} else {
		s.refusals.forget(peer)
	}
}

// refused counts a datagram that the host would not send, and keeps the cause for LastRefusal.
// A write to a closed socket is no refusal.
func (s *Socket) refused(peer netip.AddrPort, err error) {
	if errors.Is(err, net.ErrClosed) {
		return
	}
	cause := s.causeOf(peer.Addr(), err)
	slot, tag := s.refusals.slot(peer)
	s.refusals.happened.Store(true)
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
	o := s.origin.Load()
	originIsOfOtherFamily := o.ip.IsValid() && o.ip.Is4() != peer.Is4()
	switch {
	case !s.hasFamilyOf(peer) || originIsOfOtherFamily:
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

// isGone reports whether the host has lost o's IP. It caches the answer for goneCheckGap.
func (r *refusals) isGone(o *origin) bool {
	check := r.gone.Load()
	if check == nil || check.of != o || time.Since(check.at) > goneCheckGap {
		check = &goneCheck{of: o, at: time.Now(), gone: o.lost()}
		r.gone.Store(check)
	}
	return check.gone
}

// Refusals returns how many writes the host has refused for one cause. NoBuffer also
// counts those of QUIC's that we dropped ourselves, to leave room for the ring.
func (s *Socket) Refusals(c Cause) uint64 { return s.refusals.counts[c].Load() }

// LastRefusal reports whether the host refused the last datagram for peer, and why.
// It misses a refusal whose slot another peer has taken since.
func (s *Socket) LastRefusal(peer netip.AddrPort) (c Cause, refused bool) {
	slot, tag := s.refusals.slot(peer)
	last := slot.Load()
	return Cause(last & causeMask), last&^causeMask == tag
}
