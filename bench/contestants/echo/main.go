// Echo returns UDP datagrams unread, which shows what the socket alone costs.
package main

import (
	"encoding/binary"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	size  = 120 // about that of a request
	batch = 64
	// waitLimit turns a lost datagram into a failure instead of a hang.
	waitLimit = time.Minute
)

func main() {
	meter.Main(meter.Tasks{
		"lookups": func([]string) { meter.Lookups(startPairs) },
		"serve": func([]string) {
			conn, at := listen()
			go echoBatches(conn)
			meter.Serve(at)
		},
	})
}

func listen() (*net.UDPConn, netip.AddrPort) {
	conn := meter.Must(net.ListenUDP("udp4", &net.UDPAddr{IP: meter.Loopback.AsSlice()}))
	meter.Check(conn.SetReadBuffer(transport.BufferSize))
	return conn, conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

// startPairs gives each caller a socket and a server of its own.
func startPairs() meter.Op {
	var trips [meter.Callers]func() bool
	for i := range trips {
		server, at := listen()
		go echoEach(server)
		conn, _ := listen()
		meter.Check(conn.SetReadDeadline(time.Now().Add(waitLimit)))
		buf := make([]byte, size)
		trips[i] = func() bool {
			stamp := rand.Uint64()
			binary.BigEndian.PutUint64(buf, stamp)
			meter.Must(conn.WriteToUDPAddrPort(buf, at))
			clear(buf)
			return meter.Must(conn.Read(buf)) == size && binary.BigEndian.Uint64(buf) == stamp
		}
	}
	return func(caller int) bool { return trips[caller]() }
}

func echoEach(conn *net.UDPConn) {
	buf := make([]byte, wire.MaxDatagram)
	for {
		n, from, err := conn.ReadFromUDPAddrPort(buf)
		meter.Check(err)
		meter.Must(conn.WriteToUDPAddrPort(buf[:n], from))
	}
}

func echoBatches(conn *net.UDPConn) {
	packets := ipv4.NewPacketConn(conn)
	messages := make([]ipv4.Message, batch)
	for i := range messages {
		messages[i].Buffers = [][]byte{make([]byte, wire.MaxDatagram)}
	}
	for {
		read := messages[:meter.Must(packets.ReadBatch(messages, 0))]
		for _, m := range read {
			m.Buffers[0] = m.Buffers[0][:m.N]
		}
		for rest := read; len(rest) > 0; {
			rest = rest[meter.Must(packets.WriteBatch(rest, 0)):]
		}
		for _, m := range read {
			m.Buffers[0] = m.Buffers[0][:wire.MaxDatagram]
		}
	}
}
