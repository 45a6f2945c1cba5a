//go:build unix

package promises

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"mime"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// Each build is asked every route of the release: by a node that cannot join, for the errors, and by a member.
func TestRoutesAnswerWithTheSameFieldsAndMetrics(t *testing.T) {
	forEachRelease(t, func(ctx context.Context, t *testing.T, release, tree build) {
		routes := listRoutes(t, release)
		slices.SortFunc(routes, func(a, b route) int {
			return cmp.Or(turn(a.method, a.path)-turn(b.method, b.path), strings.Compare(a.path, b.path))
		})
		promised := routeFacts(ctx, t, release, routes)
		for _, r := range routes {
			if !promised[r.String()+" of a member answers 200 OK"] {
				t.Errorf("the release has no success for this test's request to %s", r)
			}
		}
		requireKept(t, promised, routeFacts(ctx, t, tree, routes))
	})
}

// turn orders the requests so that reads find what was written, the metrics count it all, and the node leaves last.
func turn(method, path string) int {
	if late := slices.Index([]string{"/metrics", "/v1/leave"}, path); late >= 0 {
		return 10 + late
	}
	return slices.Index([]string{http.MethodPut, http.MethodPost, http.MethodGet, http.MethodDelete}, method)
}

func routeFacts(ctx context.Context, t *testing.T, b build, routes []route) facts {
	found := facts{}
	r := startRing(ctx, t, b, 2, append(slices.Clone(withCube), "profiling = true"))
	r.await(ctx, t, fleet.Cube)
	written := newContents()
	written.fill(ctx, t, r[0])
	awaitSurvey(ctx, t, r)
	export := b.output(ctx, t, "export", "--api", r[0].API().String())
	joining, _ := startJoining(ctx, t, b, `timeouts.join = "100ms"`)
	awaitProblem(ctx, t, joining)
	defer keepMessaging(ctx, r[1], r[0])()

	for _, route := range routes {
		body := "value"
		if route.RequestBody == nil {
			body = ""
		} else if route.RequestBody.Value.Content["application/x-ndjson"] != nil {
			body = export
		}
		found.addReply(t, route.String()+" of a member", ask(ctx, t, r[0], route.method, target(route), body))
		if route.Responses.Status(http.StatusOK).Value.Content[eventStream] == nil {
			found.addReply(t, route.String()+" of a joining node", ask(ctx, t, joining, route.method, target(route), body))
		}
	}
	return found
}

// target returns a route's path, with what its parameters need.
func target(r route) string {
	path := strings.NewReplacer("{key}", "k", "{profile}", "heap", "{file}", "main.js").Replace(r.path)
	switch {
	case r.Parameters.GetByInAndName("query", "key") != nil:
		return path + "?key=k"
	case r.Parameters.GetByInAndName("query", "ttl") != nil:
		return path + "?ttl=1h"
	default:
		return path
	}
}

// awaitSurvey returns once the first node's survey, which is empty at first, shows the ring.
func awaitSurvey(ctx context.Context, t *testing.T, r testRing) {
	eventually(ctx, t, func() error {
		survey := ask(ctx, t, r[0], http.MethodGet, "/v1/survey", "")
		if survey.status == "200 OK" && !strings.Contains(survey.body, r[1].String()) {
			return errors.New("the survey lacks a node: " + survey.body)
		}
		return nil
	})
}

// awaitProblem returns once a node that cannot join says why.
func awaitProblem(ctx context.Context, t *testing.T, joining *member) {
	eventually(ctx, t, func() error {
		status, err := joining.Client().Status(ctx)
		if err == nil && status.Problem == "" {
			return errors.New("the joining node names no problem")
		}
		return err
	})
}

// keepMessaging sends one message after another until stop is called, so that a new subscriber has an event.
func keepMessaging(ctx context.Context, from, to *member) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for ctx.Err() == nil {
			_, _ = from.Client().Send(ctx, "", to.ID(), bytes.NewReader([]byte("value"))) // a failure shows as a missing event
			select {
			case <-ctx.Done():
			case <-time.After(pollGap):
			}
		}
	}()
	return func() { cancel(); <-done }
}

const eventStream = "text/event-stream"

type reply struct {
	status, mediaType string
	body              string // of a stream, the first event's data
}

func ask(ctx context.Context, t *testing.T, m *member, method, target, body string) reply {
	t.Helper()
	request, err := http.NewRequestWithContext(ctx, method, "http://"+m.API().String()+target, strings.NewReader(body))
	must(t, err)
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer response.Body.Close()

	answer := reply{status: response.Status}
	answer.mediaType, _, _ = mime.ParseMediaType(response.Header.Get("Content-Type")) // a bad one compares as empty
	if answer.mediaType != eventStream {
		text, err := io.ReadAll(response.Body)
		must(t, err)
		answer.body = string(text)
		return answer
	}
	for lines := bufio.NewScanner(response.Body); lines.Scan(); {
		if data, ok := strings.CutPrefix(lines.Text(), "data: "); ok {
			answer.body = data
			return answer
		}
	}
	t.Fatalf("%s %s gave no event", method, target)
	return answer
}

var (
	metricType   = regexp.MustCompile(`(?m)^# TYPE (\S+) (\S+)$`)
	metricSample = regexp.MustCompile(`(?m)^(\w+)\{(.*)\}`)
	labelName    = regexp.MustCompile(`(\w+)="`)
)

func (f facts) addReply(t *testing.T, subject string, r reply) {
	f.add(subject, "answers", r.status)
	f.add(subject, "answers with", r.mediaType)
	switch {
	case strings.HasSuffix(r.mediaType, "json") || r.mediaType == eventStream:
		f.addTypes(t, subject, r.body)
	case r.mediaType == "text/plain":
		for _, metric := range metricType.FindAllStringSubmatch(r.body, -1) {
			f.add("the metric", metric[1], "is a", metric[2])
		}
		for _, sample := range metricSample.FindAllStringSubmatch(r.body, -1) {
			for _, label := range labelName.FindAllStringSubmatch(sample[2], -1) {
				f.add("the metric", sample[1], "has the label", label[1])
			}
		}
	}
}
