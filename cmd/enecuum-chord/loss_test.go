package main

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func peerOn(port uint16) client.Peer {
	return client.Peer{Addr: netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port)}
}

var (
	oneCopyLeft = client.Holding{
		Range:    ring.Range{To: ring.Pow2(ring.Bits - 2)},
		Holders:  []client.Holder{{Peer: peerOn(1), State: "ok"}, {Peer: peerOn(2), State: "silent"}, {Peer: peerOn(3), State: "wiped"}},
		WaitsFor: []client.Peer{peerOn(2), peerOn(3)}, Copies: []client.Peer{peerOn(1)},
	}
	noCopyLeft = client.Holding{Range: ring.Range{From: ring.Pow2(ring.Bits - 1)}}
)

const bothLosses = `RANGE                         SHARE   HOLDERS GIVEN UP                           COPIES LEFT
(000000000000, 400000000000]  25.00%  127.0.0.1:2 (silent), 127.0.0.1:3 (wiped)  127.0.0.1:1
(800000000000, 000000000000]  50.00%  holders that no live node knows of         none

In 1 range (25.00% of the keys), the writes and deletes that the copies left have missed are lost.
In 1 range (50.00% of the keys), no copy is left, and every key is lost.
`

// lossReply is a daemon's answer to one kind of request.
type lossReply struct {
	Ranges []client.Holding `json:"ranges"`
	Error  string           `json:"error,omitempty"`
}

func lossOf(ranges ...client.Holding) lossReply {
	return lossReply{Ranges: append([]client.Holding{}, ranges...)}
}

func TestAcceptLoss(t *testing.T) {
	both := lossOf(oneCopyLeft, noCopyLeft)
	partial := lossReply{Ranges: both.Ranges, Error: "a leader is silent"}
	for name, tt := range map[string]struct {
		flag           string
		look, accept   lossReply
		code           int
		accepts        bool
		stdout, stderr string // how each begins
	}{
		"shows and goes on": {look: both, accept: both, accepts: true, stdout: bothLosses + "Accepted the loss in 2 ranges (75.00% of the keys).\n"},
		"dry run":           {flag: "--dry-run", look: both, stdout: bothLosses + "This was a dry run"},
		"nothing is lost":   {look: lossOf(), stdout: nothingToAccept},
		"json":              {flag: "--json", look: both, accept: both, accepts: true, stdout: "{\n  \"dry_run\": false,\n  \"ranges\": [\n", stderr: bothLosses},
		"holders return":    {look: both, accept: lossOf(), accepts: true, stdout: bothLosses + "The holders have returned"},
		"the ring changes":  {look: both, accept: lossOf(noCopyLeft), accepts: true, stdout: bothLosses + "The ring has changed meanwhile"},
		"the look fails":    {look: partial, code: exitFailure, stderr: bothLosses + program + ": cannot tell all that would be lost"},
		"accepting fails":   {look: both, accept: partial, code: exitFailure, accepts: true, stdout: bothLosses, stderr: program + ": some ranges may have gone on"},
	} {
		t.Run(name, func(t *testing.T) {
			var accepted atomic.Bool
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				reply := tt.look
				if r.URL.Query().Get("dry_run") != "true" {
					accepted.Store(true)
					reply = tt.accept
				}
				if reply.Error != "" {
					w.WriteHeader(http.StatusServiceUnavailable)
				}
				_ = json.NewEncoder(w).Encode(reply)
			}))
			defer server.Close()
			var stdout, stderr strings.Builder
			code := execute(t.Context(), []string{"store", "accept-loss", "--api", server.URL, cmp.Or(tt.flag, "--")}, &stdout, &stderr)
			if code != tt.code || accepted.Load() != tt.accepts {
				t.Errorf("exit code %d, and accepted is %t", code, accepted.Load())
			}
			wantStart(t, "stdout", stdout.String(), tt.stdout)
			wantStart(t, "stderr", stderr.String(), tt.stderr)
		})
	}
}

// wantStart takes an empty start to mean no text at all.
func wantStart(t *testing.T, name, got, start string) {
	t.Helper()
	if !strings.HasPrefix(got, start) || (start == "") != (got == "") {
		t.Errorf("%s is\n%s\nwant it to begin with\n%s", name, got, start)
	}
}

func TestASmallShareIsNotShownAsNothing(t *testing.T) {
	if got := shareText(1e-9); got != "<0.01%" {
		t.Error(got)
	}
}
