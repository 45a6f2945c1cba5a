package driver

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/address"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seeds"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// openKeyring leaves the keyring nil in an open network.
func (d *Driver) openKeyring(keys []config.Key) (err error) {
	if keys == nil {
		keys, err = d.cfg.Keys()
	}
	if keys == nil {
		return err
	}
	d.keyring = new(seal.Keyring)
	return d.keyring.Set(keys)
}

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

// listen settles the node's address and binds its socket.
func (d *Driver) listen(r seeds.Resolver) (self wire.Addr, err error) {
	ip, err := address.Own(d.cfg, r)
	if err != nil {
		return self, err
	}
	bind := d.cfg.Bind
	if !bind.IsValid() {
		bind = address.DefaultBind(ip)
	}
	d.socket, err = transport.Listen(netip.AddrPortFrom(bind, uint16(d.cfg.Port)))
	if err != nil {
		return self, fmt.Errorf("cannot bind the ring's port (see port and bind): %w", err)
	}
	return wire.NewAddr(netip.AddrPortFrom(ip, d.socket.Port())), nil
}

// logBuffers gives no warning, since most hosts have the cap and a node works with it.
func logBuffers(log *slog.Logger, b transport.Buffers) {
	if b.Remedy != "" {
		log.Info("the kernel capped the socket's buffers, so a burst may lose datagrams",
			"receive_bytes", b.Receive, "send_bytes", b.Send, "asked_bytes", b.Asked, "raise_with", b.Remedy)
	}
}

// link returns the way out for the handler's datagrams.
func (d *Driver) link() engine.Link {
	if d.keyring == nil {
		return d.socket
	}
	return transport.Sealed(d.socket, d.keyring)
}

func (d *Driver) runReader() {
	inlet := engine.Inlet{Authentic: new(engine.Hashes).Authentic}
	receive := func(source netip.AddrPort, datagram []byte) {
		inlet.Receive(d.Engine, source, datagram)
		d.shedder.shedIfBehind()
	}
	if d.keyring != nil {
		receive = transport.Opened(receive, &seal.Opener{Keys: d.keyring, Self: d.Engine.Env.Self.ID}, &d.Engine.Env.Drops)
	}
	d.socket.Serve(transport.Split(receive, d.bulk.Receive))
}
