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

// A Handler is the application's code for one service.
type Handler func(ctx context.Context, r calls.Request) ([]byte, error)

// application runs each call's handler on a goroutine of its own.
type application struct {
	driver *Driver

	mu       sync.Mutex
	handlers map[string]calls.Handler
	running  map[*invocation]struct{}
}

// An invocation is a running handler. Once its context has ended, no caller waits for it.
type invocation struct {
	ctx    context.Context
	target calls.Target
}

// Handle makes h the handler of a service or, if it is nil, removes that.
func (d *Driver) Handle(name string, h Handler) {
	s := &d.application
	s.mu.Lock()
	defer s.mu.Unlock()
	if h == nil {
		delete(s.handlers, name)
	} else {
		s.handlers[name] = func(r calls.Request, done func(calls.Outcome)) func() { return s.begin(h, r, done) }
	}
}

func (s *application) find(name string) calls.Handler {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.handlers[name]
}

func (s *application) begin(h Handler, r calls.Request, done func(calls.Outcome)) (cancel func()) {
	d := s.driver
	ctx, cancel := context.WithTimeout(d.Life, r.Limit)
	i := &invocation{ctx: ctx, target: r.Target}
	s.mu.Lock()
	s.running[i] = struct{}{}
	s.mu.Unlock()
	go func() {
		outcome := calls.Outcome{Verdict: calls.Failed, Text: "the handler ended its goroutine"}
		defer func() {
			if cause := recover(); cause != nil {
				outcome.Text = fmt.Sprint("the handler panicked: ", cause)
				d.log.Error("a handler panicked", "service", r.Service, "reason", fmt.Sprint(cause), "stack", string(debug.Stack()))
			}
			cancel()
			s.mu.Lock()
			delete(s.running, i)
			s.mu.Unlock()
			d.postResult(d.Life, func() { done(outcome) })
		}()
		reply, err := h(ctx, r)
		outcome = s.outcomeOf(ctx, reply, err)
	}()
	return cancel
}

func (s *application) outcomeOf(ctx context.Context, reply []byte, err error) calls.Outcome {
	switch limit := s.driver.cfg.MaxPayload; {
	case ctx.Err() != nil: // whatever it has done, Follow has stopped waiting for it
		return calls.Outcome{Verdict: calls.Expired}
	case errors.Is(err, calls.ErrUnknown):
		return calls.Outcome{Verdict: calls.Unknown, Text: causeIn(err, calls.ErrUnknown)}
	case errors.Is(err, calls.ErrUnavailable):
		return calls.Outcome{Verdict: calls.Unavailable, Text: causeIn(err, calls.ErrUnavailable)}
	case err != nil:
		return calls.Outcome{Verdict: calls.Failed, Text: err.Error()}
	case int64(len(reply)) > limit:
		return calls.Outcome{Verdict: calls.Failed, Text: fmt.Sprintf("the reply is %d bytes, and the limit is %d (max_payload)", len(reply), limit)}
	}
	return calls.Outcome{Verdict: calls.Replied, Reply: copyPayload(reply)}
}

// causeIn leaves out the words of a kind of error, which its caller's node will add again.
func causeIn(err, kind error) string { return strings.TrimPrefix(err.Error(), kind.Error()+": ") }

// awaitFormerKeys waits for the running handlers of the keys that the node no longer owns.
func (s *application) awaitFormerKeys(owns func(ring.ID) bool) {
	var awaited []*invocation
	s.mu.Lock()
	for i := range s.running {
		if i.target.Kind != calls.ToPeer && !owns(i.target.ID) {
			awaited = append(awaited, i)
		}
	}
	s.mu.Unlock()
	for _, i := range awaited {
		<-i.ctx.Done()
	}
}
