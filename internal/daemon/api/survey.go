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
	// After a survey the ring gets restPerQuestion for each node asked, and at least leastRest.
	restPerQuestion = 100 * time.Millisecond
	leastRest       = 2 * time.Second
	// surveyWait is how long a request waits for a survey, before it takes the last one.
	surveyWait = time.Second
)

// surveys shares one survey among all clients. Only a request starts the next.
type surveys struct {
	node Node

	mu      sync.Mutex
	last    node.Survey
	err     error
	endedAt time.Time
	staleAt time.Time
	running chan struct{} // closed when the survey under way ends
}

func newSurveys(n Node) *surveys {
	return &surveys{node: n, last: node.Survey{Nodes: []node.Peer{}, Broken: []node.BrokenLink{}}}
}

func (s server) survey(w http.ResponseWriter, r *http.Request) error {
	if running := s.surveys.refresh(); running != nil {
		select {
		case <-running:
		case <-time.After(surveyWait):
		case <-r.Context().Done():
		}
	}
	reply, err := s.surveys.latest()
	return writeResult(w, reply, s.explain(err))
}

// refresh starts a survey if one is due, and returns nil if none is under way.
func (s *surveys) refresh() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.running == nil && !time.Now().Before(s.staleAt) {
		s.running = make(chan struct{})
		go s.run(s.last)
	}
	return s.running
}

func (s *surveys) run(previous node.Survey) {
	ctx, cancel := context.WithTimeout(context.Background(), walkTimeout)
	defer cancel()
	survey, err := s.node.Survey(ctx, previous)

	s.mu.Lock()
	defer s.mu.Unlock()
	s.err = err
	if err == nil {
		s.last, s.endedAt = survey, time.Now()
	}
	s.staleAt = time.Now().Add(max(leastRest, restPerQuestion*time.Duration(s.last.Asked)))
	close(s.running)
	s.running = nil
}

func (s *surveys) latest() (apitypes.SurveyReply, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	reply := apitypes.SurveyReply{Survey: s.last, RefreshMS: max(time.Until(s.staleAt), 0).Milliseconds()}
	if !s.endedAt.IsZero() {
		reply.AgeMS = time.Since(s.endedAt).Milliseconds()
	}
	return reply, s.err
}
