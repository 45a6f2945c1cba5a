// Package shaped times the spread of blocks among processes whose uplinks are limited.
//
// Each process has a network namespace of its own, and so has their bridge. None has a
// name, so the kernel removes them all when the processes end. It needs root, ip and tc.
package shaped

import (
	"bytes"
	"fmt"
	"log"
	"math/rand/v2"
	"net/netip"
	"os"
	"strconv"
	"time"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

// The network.
const (
	Nodes = 32
	// Uplink is in bits a second.
	Uplink = 20e6
)

// A Peer is one node of the system under test, listening.
type Peer interface {
	// Join is called once all listen.
	Join()
	// Publish need not wait for the others to have the block.
	Publish(block []byte)
}

// Address returns that of a node.
func Address(index int) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, byte(index + 1)}) }

// Main runs a contestant, whose peers pass deliver the blocks of others. Its arguments are those of [Measure].
func Main(listen func(index int, deliver func(block []byte)) Peer) {
	log.SetFlags(0)
	if os.Args[1] == "hub" {
		runHub(os.Args[2:])
		return
	}
	index := meter.Must(strconv.Atoi(os.Args[2]))
	var peer Peer
	delivered := make(chan []byte, 16)
	for {
		var order string
		var serial, size int
		if _, err := fmt.Scanln(&order, &serial, &size); err != nil {
			return
		}
		switch order {
		case "listen":
			peer = listen(index, func(data []byte) {
				tell("got", int(data[0]), time.Now())
				delivered <- data
			})
		case "join":
			peer.Join()
		case "check": // between blocks, when that takes the cores from no other node
			check(delivered)
		case "publish":
			data := block(serial, size)
			tell("sent", serial, time.Now())
			go peer.Publish(data)
			continue
		}
		tell(order, serial, time.Now())
	}
}

func tell(event string, serial int, at time.Time) { fmt.Println(event, serial, at.UnixNano()) }

// block returns bytes that cannot be compressed, and begin with their serial.
func block(serial, size int) []byte {
	data := make([]byte, size)
	meter.Must(rand.NewChaCha8([32]byte{byte(serial)}).Read(data))
	data[0] = byte(serial)
	return data
}

// check ends the process if it has delivered a wrong block.
func check(delivered chan []byte) {
	for len(delivered) > 0 {
		if data := <-delivered; !bytes.Equal(data, block(int(data[0]), len(data))) {
			log.Fatal("a node has delivered a wrong block")
		}
	}
}
