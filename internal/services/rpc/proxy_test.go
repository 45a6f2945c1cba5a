package rpc

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestAClientSendsOnlyTheGatewaysCallsItself(t *testing.T) {
	r := newRig(t)
	r.cfg.Role = config.RoleClient
	r.chord.Create()
	r.Proxy = func(_ Call, done func(Result, error)) { done(Result{}, Conflict) }
	r.wantEnded(r.call(peer, time.Second), Conflict)
	r.Call(Call{Type: wire.Gateway, To: peer, Deadline: time.Second}, func(Result, error) {})
	r.wantSent(wire.Single, 0)
	r.wantSent(wire.Gateway, 1)
}
