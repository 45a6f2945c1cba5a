package driver

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/service"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Handler is the application's code for one service.
type Handler func(ctx context.Context, r service.Request) ([]byte, error)

// services runs each call's handler on a goroutine of its own.
type services struct {
	driver *Driver

	mu       sync.Mutex
	handlers map[string]service.Handler
	running  map[*invocation]struct{}
}

// An invocation is a running handler. Once its context has ended, no caller waits for it.
type invocation struct {
	ctx    context.Context
	target service.Target
}

// Handle makes h the handler of a service or, if it is nil, removes that.
func (d *Driver) Handle(name string, h Handler) {
	s := &d.services
	s.mu.Lock()
	defer s.mu.Unlock()
	if h == nil {
		delete(s.handlers, name)
	} else {
		s.handlers[name] = func(r service.Request, done func(service.Outcome)) func() { return s.begin(h, r, done) }
	}
}

func (s *services) find(name string) service.Handler {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.handlers[name]
}

func (s *services) begin(h Handler, r service.Request, done func(service.Outcome)) (cancel func()) {
	d := s.driver
	ctx, cancel := context.WithTimeout(d.Life, r.Limit)
	i := &invocation{ctx: ctx, target: r.Target}
	s.mu.Lock()
	s.running[i] = struct{}{}
	s.mu.Unlock()
	go func() {
		outcome := service.Outcome{Verdict: service.Failed, Text: "the handler ended its goroutine"}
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

func (s *services) outcomeOf(ctx context.Context, reply []byte, err error) service.Outcome {
	switch limit := s.driver.cfg.MaxPayload; {
	case ctx.Err() != nil: // whatever it has done, Follow has stopped waiting for it
		return service.Outcome{Verdict: service.Expired}
	case errors.Is(err, service.ErrUnknown):
		return service.Outcome{Verdict: service.Unknown, Text: causeIn(err, service.ErrUnknown)}
	case errors.Is(err, service.ErrUnavailable):
		return service.Outcome{Verdict: service.Unavailable, Text: causeIn(err, service.ErrUnavailable)}
	case err != nil:
		return service.Outcome{Verdict: service.Failed, Text: err.Error()}
	case int64(len(reply)) > limit:
		return service.Outcome{Verdict: service.Failed, Text: fmt.Sprintf("the reply is %d bytes, and the limit is %d (max_payload)", len(reply), limit)}
	}
	return service.Outcome{Verdict: service.Replied, Reply: copyPayload(reply)}
}

// causeIn leaves out the words of a kind of error, which its caller's node will add again.
func causeIn(err, kind error) string { return strings.TrimPrefix(err.Error(), kind.Error()+": ") }

// awaitFormerKeys waits for the running handlers of the keys that the node no longer owns.
func (s *services) awaitFormerKeys(owns func(ring.ID) bool) {
	var awaited []*invocation
	s.mu.Lock()
	for i := range s.running {
		if i.target.Kind != service.ToPeer && !owns(i.target.ID) {
			awaited = append(awaited, i)
		}
	}
	s.mu.Unlock()
	for _, i := range awaited {
		<-i.ctx.Done()
	}
}
