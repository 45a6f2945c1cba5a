package rpc

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// WriteAddr writes the id and the endpoint, which is empty for the zero address.
func WriteAddr(w *pack.Writer, addr wire.Addr) {
	endpoint, _ := addr.Endpoint.AppendBinary(make([]byte, 0, 18)) // it cannot fail
	w.ID(addr.ID)
	w.Bin(endpoint)
}

// ReadAddr reads what WriteAddr wrote.
func ReadAddr(r *pack.Reader) (addr wire.Addr) {
	addr.ID = r.ID()
	if addr.Endpoint.UnmarshalBinary(r.Bin()) != nil || addr.Endpoint.Addr().Zone() != "" {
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

// ReadAddrs reads what WriteAddrs wrote.
func ReadAddrs(r *pack.Reader) (addrs []wire.Addr) {
	for count := r.Uint(); count > 0 && r.Err() == nil; count-- {
		addrs = append(addrs, ReadAddr(r))
	}
	return addrs
}
