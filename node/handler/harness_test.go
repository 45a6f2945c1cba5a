package handler_test

import (
	"net/netip"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"

	"go.uber.org/goleak"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// These addresses never reach a socket.
var self, stranger, bystander = addr(1), addr(2), addr(3)

func addr(port uint16) wire.Addr {
	return wire.NewAddr(netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port))
}

// newRig founds a ring, unless it is given a seed.
func newRig(at wire.Addr, queueSize int, seeds ...wire.Addr) *rig.Rig {
	cfg := config.Default()
	cfg.QueueSize = queueSize
	return rig.Setup{Config: cfg}.Rig(at, seeds...)
}

// request is a user's lookup from stranger, which self owns and so answers.
func request(id uint64) wire.Message {
	return wire.Message{
		Type: wire.FindSucc, MessageID: id, ID: self.ID,
		Initiator: stranger, Sender: stranger, Destination: self,
	}
}

func idsOf(messages []wire.Message) []uint64 {
	var ids []uint64
	for _, m := range messages {
		ids = append(ids, m.MessageID)
	}
	return ids
}
