package driver

import (
	"errors"
	"log/slog"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// SetKeys replaces the keys of a closed network.
func (d *Driver) SetKeys(keys []config.Key) error {
	if d.keyring == nil {
		return errors.New("the node was started in an open network; closing it takes a restart")
	}
	if err := d.keyring.Set(keys); err != nil {
		return err
	}
	d.bulk.DropUntrusted()
	return nil
}

// logBuffers gives no warning, since most hosts have the cap and a node works with it.
func logBuffers(log *slog.Logger, b transport.Buffers) {
	if b.Remedy != "" {
		log.Info("the kernel capped the socket's buffers, so a burst may lose datagrams",
			"receive_bytes", b.Receive, "send_bytes", b.Send, "asked_bytes", b.Asked, "raise_with", b.Remedy)
	}
}

// link returns the way out for the handler's datagrams.
func (d *Driver) link() handler.Link {
	if d.keyring == nil {
		return d.socket
	}
	d.sealer.Keys = d.keyring
	return transport.Sealed(d.socket, &d.sealer)
}

func (d *Driver) runReader() {
	inlet := handler.Inlet{Authentic: new(handler.Hashes).Authentic, MetOlder: d.Report.metOlder}
	receive := func(source netip.AddrPort, datagram []byte) {
		inlet.Receive(d.Handler, source, datagram)
		d.shedder.shedIfBehind()
	}
	if d.keyring != nil {
		env := &d.Handler.Env
		opener := &seal.Opener{Keys: d.keyring, Self: env.SharedSelf().ID}
		open := transport.Opened(receive, opener, &env.Drops, d.Report.metOlder)
		receive = func(source netip.AddrPort, datagram []byte) {
			// A node on loopback that has no settings is closed, but was open in older releases.
			plainAndLocal := len(datagram) > 0 && datagram[0] == wire.Plain && source.Addr().IsLoopback()
			if plainAndLocal && inlet.DropIfOlder(d.Handler, source, datagram) {
				return
			}
			opener.Follow(env.SharedSelf().ID)
			open(source, datagram)
		}
	}
	d.socket.Serve(transport.Split(receive, d.bulk.Receive))
}
