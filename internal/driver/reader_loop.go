package driver

import (
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// runReader is the reader: the goroutine that takes datagrams from the socket until that is closed.
// It passes QUIC's to package bulk. It opens and checks the ring's, and queues their messages
// for the handler, which it never waits for.
func (d *Driver) runReader() {
	inlet := &handler.Inlet{Authentic: new(handler.Hashes).Authentic, MetOlder: d.Report.metOlder}
	receive := func(source netip.AddrPort, datagram []byte) {
		inlet.Receive(d.Handler, source, datagram)
		d.shedder.shedIfBehind()
	}
	if d.keyring != nil {
		receive = d.openingFirst(inlet, receive)
	}
	d.socket.Serve(transport.Split(receive, d.bulk.Receive))
}

// openingFirst returns the receiver of a closed network. It passes on to receive only the
// datagrams that were sealed for this node, in their plain form.
func (d *Driver) openingFirst(inlet *handler.Inlet, receive transport.Receiver) transport.Receiver {
	env := &d.Handler.Env
	opener := &seal.Opener{Keys: d.keyring, Self: env.SharedSelf().ID}
	open := transport.Opened(receive, opener, &env.Drops, d.Report.metOlder)
	return func(source netip.AddrPort, datagram []byte) {
		// A node on loopback that has no settings is closed, but in older releases it was open.
		// So a plain datagram from there may be an older node's, which the log should name.
		plainAndLocal := len(datagram) > 0 && datagram[0] == wire.Plain && source.Addr().IsLoopback()
		if plainAndLocal && inlet.DropIfOlder(d.Handler, source, datagram) {
			return
		}
		opener.Follow(env.SharedSelf().ID) // the id changes with the node's address
		open(source, datagram)
	}
}
