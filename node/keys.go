package node

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
)

// WithKeys closes the network with these keys, in place of the config's KeyFile.
// The first is for sending, and all are for receiving.
func WithKeys(keys ...config.Key) Option {
	return func(n *Node) { n.firstKeys = append([]config.Key{}, keys...) }
}

// SetKeys replaces the keys of a running node. To rotate a key with no failed
// lookup, give every node (old, new), then (new, old), then (new).
func (n *Node) SetKeys(keys ...config.Key) error {
	if n.keyring == nil {
		return errors.New("the node was started in an open network; closing it takes a restart")
	}
	if err := n.keyring.Set(keys); err != nil {
		return err
	}
	n.bulk.DropUntrusted()
	return nil
}

// openKeyring leaves the keyring nil in an open network.
func (n *Node) openKeyring() (err error) {
	keys := n.firstKeys
	if keys == nil {
		keys, err = n.cfg.Keys()
		if keys == nil {
			return err
		}
	}
	n.keyring = new(seal.Keyring)
	return n.keyring.Set(keys)
}

// link returns the way out for the handler's datagrams.
func (n *Node) link() engine.Link {
	if n.keyring == nil {
		return n.socket
	}
	return transport.Sealed(n.socket, n.keyring)
}

// receiver returns the way in for the reader's datagrams.
func (n *Node) receiver(receive transport.Receiver) transport.Receiver {
	if n.keyring == nil {
		return receive
	}
	return transport.Opened(receive, &seal.Opener{Keys: n.keyring, Self: n.Self().ID}, &n.engine.Env.Drops)
}
