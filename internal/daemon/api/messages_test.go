package api_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

const maxPayload = 10_000

// fakeCaster reaches one node, and has room for one large payload. With fault set, it fails for
// all ids but the first.
type fakeCaster struct {
	api.Node // for calls, ranges and subscriptions, which the tests of package client cover
	fault    error
	sent     chan []byte
	incoming chan node.Message
}

func (fakeCaster) Limits() node.Limits {
	return node.Limits{MaxPayload: maxPayload, MaxInFlight: maxPayload}
}

func (f fakeCaster) Topic(string) fakeCaster { return f }

func (f fakeCaster) SendID(_ context.Context, id ring.ID, _ []byte) (node.TopicSendResult, error) {
	if f.fault != nil {
		return node.TopicSendResult{SendResult: node.SendResult{ID: id, Err: f.fault}}, f.fault
	}
	return node.TopicSendResult{SendResult: node.SendResult{ID: id, Owner: self, Delivered: 1}}, nil
}

func (f fakeCaster) MulticastIDs(ctx context.Context, ids []ring.ID, data []byte) (node.TopicMulticastResult, error) {
	results := []node.SendResult{{ID: ids[0], Owner: self, Delivered: 1}}
	for _, id := range ids[1:] {
		r, _ := f.SendID(ctx, id, data)
		results = append(results, r.SendResult)
	}
	return node.TopicMulticastResult{MulticastResult: node.MulticastResult{Delivered: 1, Results: results}}, f.fault
}

func (f fakeCaster) Broadcast(_ context.Context, data []byte) (node.TopicBroadcastResult, error) {
	if f.sent != nil {
		f.sent <- data
	}
	return node.TopicBroadcastResult{BroadcastResult: node.BroadcastResult{Delivered: 1}}, f.fault
}

func (f fakeCaster) Messages(ctx context.Context) <-chan node.Message {
	if f.incoming != nil {
		return f.incoming
	}
	none := make(chan node.Message)
	context.AfterFunc(ctx, func() { close(none) })
	return none
}

func (f fakeCaster) handler() http.Handler {
	return api.NewHandler(fakeNode{fakeCaster: f}, admitAll())
}

func post(h http.Handler, target string, body io.Reader, size int64) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, local+target, body)
	r.ContentLength = size
	h.ServeHTTP(w, r)
	return w
}

func text(size int) io.Reader { return strings.NewReader(strings.Repeat("x", size)) }

func TestEveryReplyToAMessageSaysHowManyHaveIt(t *testing.T) {
	a, b := ring.Hash([]byte("a")).String(), ring.Hash([]byte("b")).String()
	unread := iotest.ErrReader(errors.New("the body was read"))
	for _, tt := range []struct {
		target string
		body   io.Reader
		size   int64
		fault  error
		status int
		want   []string
	}{
		{"/v1/send?key=a", nil, 0, nil, 200, []string{a, `"delivered":1`}},
		{"/v1/send?id=" + b, text(maxPayload), maxPayload, nil, 200, []string{b}},
		{"/v1/send?key=a&topic=a&topic=b", nil, 0, nil, 400, []string{"only once"}},
		{"/v1/broadcast?topic=%zz", nil, 0, nil, 400, []string{"bad query"}},
		{"/v1/send?key=a&key=b", nil, 0, nil, 400, []string{"exactly one", `"delivered":0`}},
		{"/v1/send?key=a", nil, 0, node.ErrNoAnswer, 504, []string{`"delivered":0`}},
		{"/v1/send?key=a", nil, 0, node.ErrTooLarge, 413, nil},
		{"/v1/send?key=a", nil, 0, node.ErrRefused, 502, nil},
		{"/v1/multicast", nil, 0, nil, 400, []string{"at least one", `"results":[]`}},
		{"/v1/multicast?id=" + b + "&key=a", nil, 0, node.ErrIncomplete, 502, []string{`[{"id":"` + b, a + `","delivered":0,"error":"not every`}},
		{"/v1/broadcast", nil, 0, node.ErrIncomplete, 502, []string{`"delivered":1`}},
		{"/v1/broadcast", nil, 0, node.ErrNotMember, 503, nil},
		{"/v1/broadcast", unread, maxPayload + 1, nil, 413, []string{"10001 bytes", "is 10000", `"delivered":0`}},
		{"/v1/broadcast", text(maxPayload), -1, nil, 200, nil},
		{"/v1/broadcast", text(maxPayload + 1), -1, nil, 413, []string{"10000 bytes"}},
		{"/v1/broadcast", text(5), 6, nil, 400, []string{"cannot read"}},
	} {
		w := post(fakeCaster{fault: tt.fault}.handler(), tt.target, tt.body, tt.size)
		right := w.Code == tt.status && (w.Code == 200) != strings.Contains(w.Body.String(), `"error":`)
		for _, want := range append(tt.want, `"delivered":`) {
			right = right && strings.Contains(w.Body.String(), want)
		}
		if !right {
			t.Errorf("%s: got %d %s, want %d with %q", tt.target, w.Code, w.Body, tt.status, tt.want)
		}
	}
}

func TestLargeBodiesShareTheirRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		caster := fakeCaster{sent: make(chan []byte)}
		h := caster.handler()
		go post(h, "/v1/broadcast", text(maxPayload-1), -1)
		synctest.Wait()
		for _, declared := range []int64{100, -1} {
			if w := post(h, "/v1/send?key=a", text(100), declared); w.Code != 200 {
				t.Errorf("a small body of length %d got %d %s", declared, w.Code, w.Body)
			}
		}
		if w := post(h, "/v1/send?key=a", text(maxPayload), maxPayload); w.Code != 503 || !strings.Contains(w.Body.String(), "max_in_flight") {
			t.Errorf("with no room: %d %s", w.Code, w.Body)
		}
		time.AfterFunc(time.Second, func() { <-caster.sent })
		if w := post(h, "/v1/send?key=a", text(maxPayload), maxPayload); w.Code != 200 {
			t.Errorf("once there is room: %d %s", w.Code, w.Body)
		}
	})
}

func clientOf(t *testing.T, h http.Handler) *client.Client {
	t.Helper()
	daemon, _ := serve(t, h)
	return daemon
}

// sized is a payload that claims a length.
type sized struct {
	io.Reader
	length int
}

func (s sized) Len() int { return s.length }

func TestTheClientIsRefusedBeforeItUploads(t *testing.T) {
	huge := sized{iotest.ErrReader(errors.New("the body was read")), 1 << 30}
	_, err := clientOf(t, fakeCaster{}.handler()).Broadcast(t.Context(), "", huge)
	if e, ok := errors.AsType[*client.Error](err); !ok || e.Status != 413 {
		t.Errorf("got %v, want a 413", err)
	}
}

func TestAStreamCarriesMessagesUntilTheNodeStops(t *testing.T) {
	caster := fakeCaster{incoming: make(chan node.Message, 1)}
	stream, err := clientOf(t, caster.handler()).Messages(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer stream.Close()
	for missed, data := range []string{"", "a\n\ndata: b", strings.Repeat("long", 1<<18)} {
		caster.incoming <- node.Message{Kind: node.Broadcast, From: self, Data: []byte(data), Missed: missed}
		if m, err := stream.Next(); err != nil || string(m.Data) != data || m.Missed != missed || m.From != self {
			t.Errorf("message %d: %d bytes, missed %d, %v", missed, len(m.Data), m.Missed, err)
		}
	}
	close(caster.incoming)
	if _, err := stream.Next(); !strings.Contains(fmt.Sprint(err), "has stopped") {
		t.Errorf("at the end: %v", err)
	}
}

func TestStreamsAreKeptAliveAndBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := fakeCaster{}.handler()
		listen := func() *httptest.ResponseRecorder {
			ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
			defer cancel()
			w := httptest.NewRecorder()
			h.ServeHTTP(w, httptest.NewRequestWithContext(ctx, http.MethodGet, local+"/v1/messages", nil))
			return w
		}
		for range 64 {
			go listen()
		}
		synctest.Wait()
		if w := listen(); w.Code != 503 {
			t.Errorf("past the bound: %d %s", w.Code, w.Body)
		}
		time.Sleep(time.Minute)
		if got := listen().Body.String(); got != ": subscribed\n\n: alive\n\n" {
			t.Errorf("an idle stream holds %q", got)
		}
	})
}

// A stalledReader is a client that takes no reply until it is released.
type stalledReader struct {
	*httptest.ResponseRecorder
	released chan struct{}
}

func (s stalledReader) Write(data []byte) (int, error) {
	<-s.released
	return len(data), nil
}

func TestLargeRepliesShareARoomOfTheirOwn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		caster := fakeCaster{sent: make(chan []byte)}
		h, get := caster.handler(), func() *http.Request {
			return httptest.NewRequest(http.MethodGet, local+"/v1/kv/"+strings.Repeat("k", 65<<10), nil)
		}
		go post(h, "/v1/broadcast", text(maxPayload), maxPayload)
		synctest.Wait()
		first, second := stalledReader{httptest.NewRecorder(), make(chan struct{})}, httptest.NewRecorder()
		go h.ServeHTTP(first, get())
		synctest.Wait()
		h.ServeHTTP(second, get())
		if first.Code != 200 || second.Code != 503 {
			t.Errorf("beside a large body a reply got %d, and beside a large reply %d", first.Code, second.Code)
		}
		close(first.released)
		<-caster.sent
	})
}
