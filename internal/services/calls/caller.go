package calls

import (
	"context"
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Why a call has no reply. After any error but ErrUnknown and a *Failure, it has not run and never will.
var (
	ErrUnknown   = errors.New("it is unknown whether the call has run")
	ErrNoService = errors.New("no such service")
	ErrGone      = errors.New("that node is not a member of the ring")
	// ErrUnavailable is what a Handler wraps to refuse a call of which it has done nothing.
	ErrUnavailable = errors.New("the service is unavailable")
)

// A Failure is the error that a Handler has returned.
type Failure struct{ Text string }

func (f *Failure) Error() string { return f.Text }

// maxCalls bounds the open calls. Any more fail with chord.ErrBusy.
const maxCalls = 8192

// A Call is one to make.
type Call struct {
	// Service is the name under which the server has the Handler.
	Service string
	Target  Target
	Payload rpc.Payload
	// Limit is how long it may take. More than MaxTime counts as that.
	Limit time.Duration
}

// A Reply is what a Handler has returned.
type Reply struct {
	// From is the node that has run the call or, with an error, the last one tried, if any.
	From wire.Addr
	Data []byte
}

// Caller makes the calls of one node.
type Caller struct {
	env   *machine.Env
	chord *chord.Node
	cfg   *config.Config
	rpc   *rpc.Endpoint
	stub  rpc.Stub

	idle idleSlots
	// open counts the calls that have not ended.
	open int
}

// NewCaller returns a caller with no call open.
func NewCaller(h rpc.Host) *Caller {
	c := &Caller{
		env:   h.Env,
		chord: h.Chord,
		cfg:   h.Config,
		rpc:   h.RPC,
		stub:  rpc.Stub{Endpoint: h.RPC, Type: wire.Service},
	}
	c.idle.init(h.Env)
	return c
}

// Call makes a call, and calls done once, perhaps before it returns.
// The function that it returns ends the call with a cause, unless it has ended.
// If the call may be running, that also asks the server to cancel it.
func (c *Caller) Call(request Call, done func(Reply, error)) (abandon func(cause error)) {
	limit := min(request.Limit, MaxTime)
	made := &call{Call: request, caller: c, retry: rpc.Retry{Deadline: c.env.Now + limit}, done: done}
	made.deadline.Do = func() { made.abandon(context.DeadlineExceeded) }
	c.env.After(&made.deadline, limit)
	c.open++ // even for a call that is one too many, since its end counts it out
	if c.open > maxCalls {
		made.fail(chord.ErrBusy)
	} else {
		made.start()
	}
	return made.abandon
}
