package sim

import "github.com/enecuum-chord/enecuum-chord/wire"

// Tap shows see each message that is sent from now on, in place of any Intercept.
func (n *Network) Tap(see func(*wire.Message)) {
	n.Intercept = func(p Packet) bool {
		n.eachMessage(p.Data, see)
		return false
	}
}

func (n *Network) eachMessage(datagram []byte, see func(*wire.Message)) {
	var m wire.Message
	err := n.decoder.Reset(datagram)
	for err == nil && n.decoder.More() {
		err = n.decoder.Next(&m)
		if err == nil {
			see(&m)
		}
	}
	if err != nil {
		panic(err) // a node has sent what no node can read
	}
}

// withoutExtensions returns what a RingOnly host would send or hear of a datagram.
func (n *Network) withoutExtensions(datagram []byte) []byte {
	var encoder wire.Encoder
	basic := []byte{wire.Plain}
	n.eachMessage(datagram, func(m *wire.Message) {
		if m.Type <= wire.FindPred {
			m.Flags &= wire.Leaving - 1
			basic = encoder.Append(basic, m)
		}
	})
	return basic
}
