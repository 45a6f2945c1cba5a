package api

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	// After a survey the ring is left alone for restPerQuestion for each node asked, and for at least
	// leastRest. So open dashboards cost a ring of any size at most ten questions a second, on average.
	// A survey that fails has no count, and goes by that of the last one that succeeded.
	restPerQuestion = 100 * time.Millisecond
	leastRest       = 2 * time.Second
	// surveyWait is how long a request waits for a survey, before it takes the last one.
	surveyWait = time.Second
)

// surveys shares one survey among all callers. Only a request starts the next.
type surveys struct {
	node Node

	mu sync.Mutex
	// last is the last survey that succeeded, and endedAt when it did.
	last    node.Survey
	endedAt time.Time
	// err is that of the last attempt.
	err error
	// staleAt is when the next survey may begin.
	staleAt time.Time
	// running is closed when the survey under way ends, and is nil if there is none.
	running chan struct{}
}

func newSurveys(n Node) *surveys {
	return &surveys{node: n, last: node.Survey{Nodes: []node.Peer{}, Broken: []node.BrokenLink{}}}
}

// survey starts a survey if one is due, and replies with the latest that has ended, or with its error.
func (s server) survey(w http.ResponseWriter, r *http.Request) error {
	if running := s.surveys.refresh(); running != nil {
		select {
		case <-running: // the reply is the new survey
		case <-time.After(surveyWait): // it is the one before
		case <-r.Context().Done(): // nobody reads it
		}
	}
	reply, err := s.surveys.latest()
	return writeResult(w, reply, s.explain(err))
}

// refresh starts a survey if one is due. It returns a channel that is closed when the survey
// under way ends, or nil if there is none.
func (s *surveys) refresh() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	due := !time.Now().Before(s.staleAt)
	if due && s.running == nil {
		s.running = make(chan struct{})
		go s.run(s.last)
	}
	return s.running
}

// run makes one survey, on a goroutine of its own, so that it outlasts the request that began it.
func (s *surveys) run(previous node.Survey) {
	ctx, cancel := context.WithTimeout(context.Background(), walkTimeout)
	defer cancel()
	survey, err := s.node.Survey(ctx, previous)

	s.mu.Lock()
	defer s.mu.Unlock()
	s.err = err
	if err == nil {
		s.last = survey
		s.endedAt = time.Now()
	}
	rest := max(leastRest, restPerQuestion*time.Duration(s.last.Asked))
	s.staleAt = time.Now().Add(rest)
	close(s.running)
	s.running = nil
}

// latest returns the last survey that succeeded, and the error of the last attempt.
func (s *surveys) latest() (apitypes.SurveyReply, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	reply := apitypes.SurveyReply{Survey: s.last}
	if rest := time.Until(s.staleAt); rest > 0 {
		reply.RefreshMS = rest.Milliseconds()
	}
	if !s.endedAt.IsZero() {
		reply.AgeMS = time.Since(s.endedAt).Milliseconds()
	}
	return reply, s.err
}
