package transport

import (
	"math"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Offsets as a socket filter sees them, from the start of the UDP header.
const (
	atProtocol = 8              // the datagram's first byte, after the UDP header
	atFlags    = atProtocol + 3 // after the array's header and the type
	// loneLookupEnd is past the longest `find succ`, and too soon for a second
	// message to follow the shortest.
	loneLookupEnd = atProtocol + 160
	// atRandom is SKF_AD_OFF + SKF_AD_RANDOM, where a filter reads a random number.
	atRandom = 1<<32 - 0x1000 + 56
)

const (
	lookupArray = 0x98 // msgpack's array of 8: a `find succ` with no tail
	wideFlags   = 0x80 // the flags take more than this one byte
	// Some lookups pass, or a flood of other messages would shut them all out.
	keptOneIn = 8
)

// lookupFilter drops most unsealed datagrams that hold one user's lookup and nothing
// else. Every jump is to the last instruction, which keeps the datagram.
var lookupFilter = [...]unix.SockFilter{
	// Keep it if it is too long to be one lookup, or too short to have flags.
	{Code: unix.BPF_LD | unix.BPF_LEN},
	{Code: unix.BPF_JMP | unix.BPF_JGT, K: loneLookupEnd, Jt: 8},
	{Code: unix.BPF_JMP | unix.BPF_JGT, K: atFlags, Jf: 7},
	// Load four bytes: the protocol, the array's header, the type and the flags.
	{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: atProtocol},
	// Keep it if the flags are those of the ring's upkeep, or go on beyond this byte.
	{Code: unix.BPF_JMP | unix.BPF_JSET, K: uint32(wideFlags | wire.IsJoin | wire.WantList), Jt: 5},
	// Keep it unless the other three bytes are those of an unsealed `find succ`.
	{Code: unix.BPF_ALU | unix.BPF_RSH, K: 8},
	{Code: unix.BPF_JMP | unix.BPF_JEQ, K: uint32(wire.Plain)<<16 | lookupArray<<8 | uint32(wire.FindSucc), Jf: 3},
	// Keep one in keptOneIn, at random.
	{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: atRandom},
	{Code: unix.BPF_JMP | unix.BPF_JSET, K: keptOneIn - 1, Jf: 1},
	{Code: unix.BPF_RET, K: 0},              // drop
	{Code: unix.BPF_RET, K: math.MaxUint32}, // keep
}

// Shed makes the kernel drop most unsealed lookups of users, or stop doing so. It returns
// how many datagrams the kernel has dropped so far, for any reason, modulo 2^32.
// If the kernel refuses the filter, the lookups arrive as before.
func (s *Socket) Shed(on bool) (dropped uint32) {
	s.shedding.Store(on)
	_ = s.writer.raw.Control(func(fd uintptr) {
		if on {
			program := unix.SockFprog{Len: uint16(len(lookupFilter)), Filter: &lookupFilter[0]}
			_ = unix.SetsockoptSockFprog(int(fd), unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &program)
		} else {
			_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_DETACH_FILTER, 0)
		}
		dropped = kernelDrops(fd)
	})
	return dropped
}

// kernelDrops returns how many datagrams the kernel has dropped at a socket, or 0 if it will not say.
func kernelDrops(fd uintptr) uint32 {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, _ = unix.Syscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return info[unix.SK_MEMINFO_DROPS]
}
