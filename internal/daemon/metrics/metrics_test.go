package metrics_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/metrics"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// fakeNode's figures all differ, so a metric that is wired to the wrong one shows.
type fakeNode struct{ storeError string }

func (f fakeNode) Status() node.Status {
	return node.Status{
		State: node.Member, Successors: make([]node.Peer, 2),
		Queues: []node.QueueStatus{{Class: "user", Depth: 3, Dropped: 4}}, Drops: map[string]uint64{"malformed": 5},
		Role: config.RoleAuto, Home: &node.Peer{Addr: netip.MustParseAddrPort("192.0.2.1:7730")},
		Clients: 24, Detours: make([]node.Detour, 25), Relaying: 26, SendErrors: map[string]uint64{"no_route": 27},
		Store: node.StoreStatus{
			ID: "00000000000000a2", Keys: 6, Bytes: 7, Backlog: 8, Error: f.storeError,
			Held: []node.HeldRange{{Range: part(1)}, {Range: part(2)}, {Range: part(3)}, {Range: part(4)}},
			Led: []node.Holding{
				{Range: part(1), Majority: true, Holders: []node.Holder{{State: "ok"}, {State: "full"}}, Next: []node.Holder{{State: "ok"}}},
				{Range: part(2), Holders: []node.Holder{{State: "ok"}, {State: "silent"}}, WaitsFor: peers(1)},
				{Range: part(3), Holders: []node.Holder{{State: "unheard of"}}, WaitsFor: peers(100)},
			},
		},
	}
}

// part returns a range with 1/2^halvings of the ring.
func part(halvings int) ring.Range { return ring.Range{To: ring.Pow2(ring.Bits - halvings)} }

func peers(count uint16) (list []node.Peer) {
	for port := range count {
		list = append(list, node.Peer{Addr: netip.AddrPortFrom(netip.MustParseAddr("192.0.2.2"), port+1)})
	}
	return list
}

func (fakeNode) Counters() node.Counters {
	return node.Counters{
		LookupSeconds: node.Histogram{Count: 10, Sum: 11, AtMost: map[float64]uint64{0.5: 9}},
		LookupHops:    node.Histogram{Count: 13, Sum: 14, AtMost: map[float64]uint64{1: 12}},
		LookupErrors:  map[string]uint64{"busy": 15},
		Sent:          map[string]uint64{"ack": 16}, Received: map[string]uint64{"ack": 17},
		Resets: 18, Merges: 19, PeersLost: 20, Broadcasts: 21, Takeovers: 22, Repairs: 77, Dissents: 23, Relayed: 28, BroadcastsLost: 29,
	}
}

func scrape(n fakeNode) string {
	w := httptest.NewRecorder()
	metrics.Handler(n, "v1.2.3").ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return w.Body.String()
}

func TestEachFigureReachesItsMetric(t *testing.T) {
	page := scrape(fakeNode{})
	for _, want := range []string{
		`state{state="member"} 1`, `state{state="joining"} 0`, `successors 2`, `queue_depth{class="user"} 3`,
		`queue_drops_total{class="user"} 4`, `drops_total{reason="malformed"} 5`,
		`store_keys 6`, `store_bytes 7`, `store_replication_backlog 8`, `store_failed 0`,
		`store_info{id="00000000000000a2"} 1`, `store_migrating 0`, `store_held_ranges 4`, `store_held_ratio 0.9375`,
		`store_led_ranges 3`, `store_moving_ranges 1`, `store_no_majority_ranges 2`, `store_no_majority_ratio 0.375`,
		`store_holders{state="ok"} 2`, `store_holders{state="silent"} 1`, `store_holders{state="wiped"} 0`, `store_awaited_info{addr="192.0.2.2:1"} 1`,
		`lookup_duration_seconds_bucket{le="0.5"} 9`, `lookup_duration_seconds_count 10`, `lookup_duration_seconds_sum 11`,
		`lookup_hops_bucket{le="1"} 12`, `lookup_errors_total{reason="busy"} 15`,
		`messages_sent_total{type="ack"} 16`, `messages_received_total{type="ack"} 17`,
		`resets_total 18`, `merges_total 19`, `peers_lost_total 20`,
		`broadcasts_total 21`, `broadcast_takeovers_total 22`, `broadcast_repairs_total 77`, `cube_dissents_total 23`,
		`state{state="client"} 0`, `role{role="auto"} 1`, `role{role="client"} 0`, `home_info{addr="192.0.2.1:7730"} 1`,
		`clients 24`, `detours 25`, `relayed_pairs 26`, `send_errors_total{cause="no_route"} 27`,
		`messages_relayed_total 28`, `broadcasts_lost_total 29`,
	} {
		if !strings.Contains(page, "\nenecuum_chord_"+want+"\n") {
			t.Errorf("no line has %s", want)
		}
	}
}

func TestTheStoresLabelsAreBounded(t *testing.T) {
	page := scrape(fakeNode{})
	for name, want := range map[string]int{"store_awaited_info": 16, "store_holders": 8} {
		if got := strings.Count(page, "\nenecuum_chord_"+name+"{"); got != want {
			t.Errorf("%s has %d series, want %d", name, got, want)
		}
	}
}

func TestAFailedStoreDoesNotLookEmpty(t *testing.T) {
	page := scrape(fakeNode{storeError: "the disk is on fire"})
	if !strings.Contains(page, "\nenecuum_chord_store_failed 1\n") || strings.Contains(page, "enecuum_chord_store_keys") {
		t.Error(page)
	}
}

func TestNamesAreConventional(t *testing.T) {
	problems, err := promlint.New(strings.NewReader(scrape(fakeNode{}))).Lint()
	if err != nil || len(problems) > 0 {
		t.Errorf("problems = %v, err = %v", problems, err)
	}
}

func TestDocsListEveryMetricAndNoOther(t *testing.T) {
	docs, err := os.ReadFile("../../../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	find := func(pattern, text string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = append(found, fmt.Sprint(match[1:]))
		}
		return slices.Sorted(slices.Values(found))
	}
	page := scrape(fakeNode{})
	served := find(`# TYPE enecuum_chord_(\w+) (\w+)`, page)
	if listed := find("\\| `(\\w+)` \\| (counter|gauge|histogram) \\|", string(docs)); len(served) == 0 || !slices.Equal(served, listed) {
		t.Errorf("served %v\nlisted %v", served, listed)
	}
	for _, name := range regexp.MustCompile(`enecuum_chord_\w+`).FindAllString(string(docs), -1) {
		if !strings.Contains(page, "# TYPE "+name+" ") {
			t.Errorf("an alert uses %s, which is not served", name)
		}
	}
}
