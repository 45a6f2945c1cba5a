package driver

import (
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/keyfile"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// keyOrOpen shows the two ways to say who may join.
const keyOrOpen = `
  To close the network, make a key with "enecuum-chord keygen > network.key", and give
  every node a copy: key_file = "network.key", or --key-file network.key
  To let anyone join, and read, overwrite and delete every key: open = true, or --open`

// ErrNeitherKeyNorOpen is the error of a node beyond loopback whose user has not said who may join.
var ErrNeitherKeyNorOpen error = &config.Error{
	Err: errors.New("other hosts can reach this node, so it needs key_file or open." + keyOrOpen),
}

// chosenKeys returns the keys that the user has named, or nil if there are none.
func chosenKeys(cfg *config.Config, given []config.Key) ([]config.Key, error) {
	if given != nil {
		return given, nil
	}
	return cfg.Keys()
}

// decideWhoGetsIn sets the keyring, which stays nil only in an open network.
// It runs before the socket is read.
func (d *Driver) decideWhoGetsIn(keys []config.Key, self wire.Addr) (err error) {
	if keys == nil && d.cfg.Open {
		return nil
	}
	if keys == nil {
		keys, err = d.userKeys(self)
		if err != nil {
			return err
		}
	}
	d.keyring = new(seal.Keyring)
	return d.keyring.Set(keys)
}

// isOnlyOnLoopback reports whether no other host can reach the node.
func (d *Driver) isOnlyOnLoopback(self wire.Addr) bool {
	return self.Endpoint.Addr().IsLoopback() && d.socket.Loopback()
}

// userKeys returns the keys of a node that was given none. Every user of a machine
// can send to loopback, so each has a key of their own, as with Erlang's cookie.
func (d *Driver) userKeys(self wire.Addr) ([]config.Key, error) {
	if !d.isOnlyOnLoopback(self) {
		return nil, ErrNeitherKeyNorOpen
	}
	path, err := keyfile.UserKeyFile()
	if err != nil {
		err = fmt.Errorf("a node with neither key_file nor open takes its user's own key, but %w.%s", err, keyOrOpen)
		return nil, &config.Error{Err: err}
	}
	d.log.Info("only nodes with this user's key can join", "key_file", path)
	return config.Config{KeyFile: path}.Keys()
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
