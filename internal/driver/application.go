package driver

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A ServeFunc is the application's code for the calls of one name. The library calls it a node.Handler.
type ServeFunc func(ctx context.Context, r calls.Request) ([]byte, error)

// application serves the named calls. It runs each on a goroutine of its own, so
// that the application's code never holds up the handler.
type application struct {
	driver *Driver

	mu sync.Mutex
	// byName holds each ServeFunc, wrapped in the form that package calls wants.
	byName  map[string]calls.Handler
	running map[*invocation]struct{}
}

// An invocation is one run of a ServeFunc. Once its context has ended, its result no longer
// counts, and awaitFormerKeys does not wait for it.
type invocation struct {
	ctx    context.Context
	cancel context.CancelFunc
	target calls.Target
}

func (a *application) init(d *Driver) {
	a.driver = d
	a.byName = map[string]calls.Handler{}
	a.running = map[*invocation]struct{}{}
}

// SetServeFunc has serve answer the calls of that name. If serve is nil, the node stops answering them.
func (d *Driver) SetServeFunc(name string, serve ServeFunc) {
	a := &d.application
	a.mu.Lock()
	defer a.mu.Unlock()
	if serve == nil {
		delete(a.byName, name)
		return
	}
	a.byName[name] = func(r calls.Request, done func(calls.Outcome)) (cancel func()) {
		return a.begin(serve, r, done)
	}
}

// find returns nil if nothing serves that name.
func (a *application) find(name string) calls.Handler {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.byName[name]
}

// begin starts serve on a new goroutine. It runs on the handler, and so does done, later.
func (a *application) begin(serve ServeFunc, r calls.Request, done func(calls.Outcome)) (cancel func()) {
	inv := &invocation{target: r.Target}
	inv.ctx, inv.cancel = context.WithTimeout(a.driver.Life, r.Limit)
	a.mu.Lock()
	a.running[inv] = struct{}{}
	a.mu.Unlock()
	go a.run(inv, serve, r, done)
	return inv.cancel
}

// run calls serve, and reports an outcome however that ends: by a return, a panic or runtime.Goexit.
func (a *application) run(inv *invocation, serve ServeFunc, r calls.Request, done func(calls.Outcome)) {
	outcome := calls.Outcome{Verdict: calls.Failed, Text: "the handler ended its goroutine"}
	defer func() {
		if cause := recover(); cause != nil {
			outcome.Text = fmt.Sprint("the handler panicked: ", cause)
			a.driver.log.Error("a handler panicked",
				"service", r.Service, "reason", fmt.Sprint(cause), "stack", string(debug.Stack()))
		}
		a.end(inv)
		a.driver.postResult(a.driver.Life, func() { done(outcome) })
	}()
	reply, err := serve(inv.ctx, r)
	outcome = a.outcomeOf(inv.ctx, reply, err)
}

func (a *application) end(inv *invocation) {
	inv.cancel()
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.running, inv)
}

// outcomeOf turns what a ServeFunc has returned into what its caller is told.
func (a *application) outcomeOf(ctx context.Context, reply []byte, err error) calls.Outcome {
	switch limit := a.driver.cfg.MaxPayload; {
	case ctx.Err() != nil:
		// Even a success is too late: Driver.Follow no longer waits for this call, and may
		// have told the application to hand the key over.
		return calls.Outcome{Verdict: calls.Expired}
	case errors.Is(err, calls.ErrUnknown):
		return calls.Outcome{Verdict: calls.Unknown, Text: causeIn(err, calls.ErrUnknown)}
	case errors.Is(err, calls.ErrUnavailable):
		return calls.Outcome{Verdict: calls.Unavailable, Text: causeIn(err, calls.ErrUnavailable)}
	case err != nil:
		return calls.Outcome{Verdict: calls.Failed, Text: err.Error()}
	case int64(len(reply)) > limit:
		text := fmt.Sprintf("the reply is %d bytes, and the limit is %d (max_payload)", len(reply), limit)
		return calls.Outcome{Verdict: calls.Failed, Text: text}
	}
	return calls.Outcome{Verdict: calls.Replied, Reply: copyPayload(reply)}
}

// causeIn returns err's text without the leading words of kind, which the caller's node will add again.
func causeIn(err, kind error) string { return strings.TrimPrefix(err.Error(), kind.Error()+": ") }

// awaitFormerKeys waits until the running calls for keys that the node no longer owns have ended or expired.
func (a *application) awaitFormerKeys(owns func(ring.ID) bool) {
	var awaited []*invocation
	a.mu.Lock()
	for inv := range a.running {
		if inv.target.Kind != calls.ToPeer && !owns(inv.target.ID) {
			awaited = append(awaited, inv)
		}
	}
	a.mu.Unlock()
	for _, inv := range awaited {
		<-inv.ctx.Done()
	}
}
