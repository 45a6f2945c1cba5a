package api_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

type surveyedNode struct {
	fakeNode
	asked   int
	surveys atomic.Int64
}

func (n *surveyedNode) Survey(context.Context, node.Survey) (node.Survey, error) {
	n.surveys.Add(1)
	time.Sleep(time.Millisecond)
	return node.Survey{Asked: n.asked}, nil
}

func TestTabsShareSurveysAtARateThatFallsWithSize(t *testing.T) {
	for asked, want := range map[int]int64{3: 20, 157: 4} {
		synctest.Test(t, func(t *testing.T) {
			n := &surveyedNode{asked: asked}
			handler := api.NewHandler(n, admitAll())
			var tabs sync.WaitGroup
			for range 10 {
				tabs.Go(func() {
					for range time.Tick(time.Second) {
						if time.Now().Minute() > 0 {
							return
						}
						handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, local+"/v1/survey", nil))
					}
				})
			}
			tabs.Wait()
			time.Sleep(time.Hour) // in which nobody asks
			if got := n.surveys.Load(); got != want {
				t.Errorf("%d surveys of %d questions, want %d", got, asked, want)
			}
		})
	}
}
