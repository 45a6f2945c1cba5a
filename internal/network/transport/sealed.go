package transport

import (
	"errors"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Sealed returns a link that seals each datagram and writes it to link.
func Sealed(link handler.Link, sealer *seal.Sealer) handler.Link {
	return &sealedLink{link: link, sealer: sealer}
}

type sealedLink struct {
	link   handler.Link
	sealer *seal.Sealer
	// sealed is the last batch, kept so that the next can reuse its buffers.
	sealed [handler.OutboxSize]handler.Datagram
}

func (l *sealedLink) Limit() int { return l.link.Limit() - seal.Overhead }

func (l *sealedLink) Source(peer netip.AddrPort) netip.AddrPort { return l.link.Source(peer) }

func (l *sealedLink) Write(datagrams []handler.Datagram) {
	for i, d := range datagrams {
		data := l.sealer.Seal(l.sealed[i].Data[:0], d.Data, d.To.ID)
		l.sealed[i] = handler.Datagram{To: d.To, SidePort: d.SidePort, Data: data}
	}
	l.link.Write(l.sealed[:len(datagrams)])
}

// Opened returns a receiver that passes on to receive only what opener opens.
// The rest is counted, and gets no reply. metOlder is told of the source of each
// datagram that release 0.1 or 0.2 has sealed.
func Opened(receive Receiver, opener *seal.Opener, drops *machine.Drops, metOlder func(netip.AddrPort)) Receiver {
	return func(source netip.AddrPort, datagram []byte) {
		plain, err := opener.Open(datagram)
		switch {
		case err == nil:
			receive(source, plain)
		case len(datagram) > wire.MaxDatagram:
			drops.Add(machine.Oversized)
		case errors.Is(err, seal.ErrOlder):
			drops.Add(machine.OlderRelease)
			metOlder(source)
		case errors.Is(err, seal.ErrKey):
			drops.Add(machine.WrongKey)
		case errors.Is(err, seal.ErrReplayed):
			drops.Add(machine.Replayed)
		case errors.Is(err, seal.ErrUnsealed):
			drops.Add(machine.Unsealed)
		default:
			drops.Add(machine.Malformed)
		}
	}
}
