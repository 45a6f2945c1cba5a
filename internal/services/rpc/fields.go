package rpc

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// This file has the fields that the args of several services share.

// maxEndpointSize is that of an IPv6 address and a port.
const maxEndpointSize = 16 + 2

// WriteAddr writes the id and the endpoint, which is empty for the zero address.
func WriteAddr(w *pack.Writer, addr wire.Addr) {
	endpoint, _ := addr.Endpoint.AppendBinary(make([]byte, 0, maxEndpointSize)) // it cannot fail
	w.ID(addr.ID)
	w.Bin(endpoint)
}

// ReadAddr reads what WriteAddr wrote. It fails r for an address with a zone, which means nothing on another host.
func ReadAddr(r *pack.Reader) (addr wire.Addr) {
	addr.ID = r.ID()
	err := addr.Endpoint.UnmarshalBinary(r.Bin())
	if err != nil || addr.Endpoint.Addr().Zone() != "" {
		r.Fail(Malformed)
		return wire.Addr{}
	}
	return addr
}

// WriteAddrs writes a count, and then so many addresses.
func WriteAddrs(w *pack.Writer, addrs []wire.Addr) {
	w.Uint(uint64(len(addrs)))
	for _, addr := range addrs {
		WriteAddr(w, addr)
	}
}

// ReadAddrs reads what WriteAddrs wrote. It stops at r's first error, so a false count costs nothing.
func ReadAddrs(r *pack.Reader) (addrs []wire.Addr) {
	for count := r.Uint(); count > 0 && r.Err() == nil; count-- {
		addrs = append(addrs, ReadAddr(r))
	}
	return addrs
}

// WriteDuration writes a number of milliseconds, rounded down.
func WriteDuration(w *pack.Writer, d time.Duration) { w.Uint(uint64(d.Milliseconds())) }

// ReadDuration reads a number of milliseconds. It takes one of over a year for a year, so that no sum overflows.
func ReadDuration(r *pack.Reader) time.Duration {
	const year = 365 * 24 * time.Hour
	milliseconds := min(r.Uint(), uint64(year.Milliseconds()))
	return time.Duration(milliseconds) * time.Millisecond
}
