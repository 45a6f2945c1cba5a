package e2e

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// brisk hastens upkeep, but is as slow as ever to give a peer up, so that a busy machine evicts nobody.
var brisk = []string{`timeouts.update = "150ms"`, `timeouts.update_max = "500ms"`, `timeouts.merge = "1s"`}

// A site is one test's network, and the nodes on it.
type site struct {
	*netlab.Lab
	t        *testing.T
	ctx      context.Context
	fleet    *fleet.Fleet
	settings []string
	nodes    []*resident
}

// A resident is a node on a site's host.
type resident struct {
	*fleet.Process
	host *netlab.Host
	site *site
}

// placement is how a node is set up. The zero value has no seed, and no ip setting.
type placement struct {
	// at is the IP that the node should have on the ring: its host's, if zero. setIP puts it in the config.
	at    netip.Addr
	setIP bool
	// second is for a host's second node, and moves both its ports up by one.
	second bool
	seeds  []string
	// hosts is the lines of the node's /etc/hosts.
	hosts    []string
	settings []string
}

// newSite makes the test parallel. If that fails, it shows every node's log.
func newSite(t *testing.T, closed bool) *site {
	t.Parallel()
	s := &site{Lab: netlab.New(t), t: t, ctx: patientContext(t), fleet: newFleet(t)}
	s.settings = slices.Concat(brisk, []string{"open = true"})
	if closed {
		must(t, s.fleet.WriteKey())
		s.settings = slices.Concat(brisk, []string{fleet.KeySetting})
	}
	t.Cleanup(func() {
		for _, r := range s.nodes {
			if t.Failed() {
				t.Logf("%s logged:\n%s", r, r.LogTail())
			}
		}
	})
	return s
}

func onOpenAndClosedSites(t *testing.T, test func(*site)) {
	t.Parallel()
	t.Run("open", func(t *testing.T) { test(newSite(t, false)) })
	t.Run("closed", func(t *testing.T) { test(newSite(t, true)) })
}

func (s *site) start(h *netlab.Host, p placement) *resident {
	s.t.Helper()
	spec := fleet.Spec{
		IP: cmp.Or(p.at, h.Addr), AutoIP: !p.setIP, Port: wire.DefaultPort, API: netip.MustParseAddrPort(config.Default().API),
		Prefix: h.Prefix(), Dial: h.Dial, Config: slices.Concat(s.settings, p.settings),
	}
	if p.second {
		spec.Port, spec.API = spec.Port+1, netip.AddrPortFrom(spec.API.Addr(), spec.API.Port()+1)
	}
	if len(p.seeds) > 0 {
		spec.Config = append(spec.Config, `seed = ["`+strings.Join(p.seeds, `", "`)+`"]`)
	}
	if len(p.hosts) > 0 {
		path := filepath.Join(s.t.TempDir(), "hosts")
		writeLines(s.t, path, p.hosts...)
		spec.Prefix = append(spec.Prefix, "unshare", "--mount", "sh", "-ec", `mount --bind "$0" /etc/hosts; exec "$@"`, path)
	}
	r := &resident{Process: add(s.t, s.fleet, spec), host: h, site: s}
	s.nodes = append(s.nodes, r)
	must(s.t, s.fleet.Start(s.ctx, r.Process))
	return r
}

// startRing returns an exact ring with a store on new hosts, and its seed.
func (s *site) startRing(size int) (members []*resident, seeds []string) {
	s.t.Helper()
	for range size {
		h := s.AddHost()
		if seeds == nil {
			seeds = []string{h.Addr.String()}
		}
		members = append(members, s.start(h, placement{seeds: seeds}))
	}
	s.awaitRing(members...)
	must(s.t, groupOf(members).CreateStore(s.ctx))
	return members, seeds
}

func groupOf(members []*resident) (g fleet.Group) {
	for _, r := range members {
		g = append(g, r.Process)
	}
	return g
}

func (s *site) awaitRing(members ...*resident) {
	s.t.Helper()
	must(s.t, groupOf(members).Await(s.ctx, fleet.All(fleet.Neighbours, fleet.SuccessorList, fleet.Lookups), nil))
}

func (s *site) awaitStore(members ...*resident) {
	s.t.Helper()
	must(s.t, groupOf(members).Await(s.ctx, fleet.Store, nil))
}

// standing is the part of /v1/status that tells how a node is connected.
type standing struct {
	client.Peer
	State, Problem    string
	Home              *client.Peer
	Clients, Relaying int
	Detours           []struct{ Peer, Via client.Peer }
	SendErrors        map[string]uint64 `json:"send_errors"`
	Store             struct{ Keys int }
}

// get decodes the reply's body into result, unless that is nil.
func (r *resident) get(path string, result any) (code int) {
	t := r.site.t
	t.Helper()
	request, err := http.NewRequestWithContext(r.site.ctx, http.MethodGet, "http://"+r.API().String()+path, nil)
	must(t, err)
	reply, err := (&http.Transport{DialContext: r.host.Dial, DisableKeepAlives: true}).RoundTrip(request)
	must(t, err)
	defer reply.Body.Close()
	if result != nil {
		must(t, json.NewDecoder(reply.Body).Decode(result))
	}
	return reply.StatusCode
}

func (r *resident) standing() (st standing) {
	r.site.t.Helper()
	r.get("/v1/status", &st)
	return st
}

// await returns the first standing of which condition holds.
func (r *resident) await(what string, condition func(standing) bool) (st standing) {
	t, held := r.site.t, false
	t.Helper()
	defer func() {
		if !held {
			t.Logf("waiting until %s %s; last saw %+v", r, what, st)
		}
	}()
	eventually(r.site.ctx, t, what, func() bool {
		st = r.standing()
		held = condition(st)
		return held
	})
	return st
}

func (r *resident) awaitProblem(want string) standing {
	r.site.t.Helper()
	return r.await("says "+want, func(st standing) bool { return strings.Contains(st.Problem, want) })
}

func (r *resident) awaitHome() standing {
	r.site.t.Helper()
	return r.await("is a served client", func(st standing) bool { return st.State == "client" && st.Home != nil })
}

// noise returns bytes that no other call does.
func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte([]byte(fmt.Sprintf("%032d", rand.Uint64())))).Read(data)
	return data
}

// deliver calls send, and requires its payload to be the next that each receiver gets.
func (s *site) deliver(size int, receivers []*resident, send func(io.Reader)) {
	s.t.Helper()
	var inboxes []*client.Stream[client.Message]
	for _, r := range receivers {
		inbox, err := r.Client().Messages(s.ctx)
		must(s.t, err)
		defer inbox.Close()
		inboxes = append(inboxes, inbox)
	}
	data := noise(size)
	send(bytes.NewReader(data))
	for i, inbox := range inboxes {
		if m, err := inbox.Next(); err != nil || !bytes.Equal(m.Data, data) {
			s.t.Fatalf("%d bytes reached %s as %d: %v", size, receivers[i], len(m.Data), err)
		}
	}
}

func (r *resident) sendsTo(member *resident, size int) {
	s := r.site
	s.t.Helper()
	s.deliver(size, []*resident{member}, func(payload io.Reader) {
		_, err := r.Client().Send(s.ctx, "", member.ID(), payload)
		must(s.t, err)
	})
}

// broadcastsTo requires a broadcast to reach all the given nodes but r.
func (r *resident) broadcastsTo(all []*resident, size int) {
	s := r.site
	s.t.Helper()
	s.deliver(size, without(all, r), func(payload io.Reader) {
		if result, err := r.Client().Broadcast(s.ctx, "", payload); err != nil || result.Missed+result.Dead > 0 {
			s.t.Fatalf("the broadcast of %s: %+v, %v", r, result, err)
		}
	})
}

func without(all []*resident, gone *resident) []*resident {
	return slices.DeleteFunc(slices.Clone(all), func(r *resident) bool { return r == gone })
}

// storesAt watches, writes and reads a new key that owner has.
func (r *resident) storesAt(owner *resident, members []*resident, size int) {
	s, truth, value := r.site, groupOf(members).Truth(), noise(size)
	s.t.Helper()
	var key []byte
	for key == nil || truth.Owner(ring.Hash(key)) != owner.Addr() {
		key = fmt.Appendf(nil, "key-%d", rand.Uint64())
	}
	watch, err := r.Client().Watch(s.ctx, key)
	must(s.t, err)
	defer watch.Close()
	_, err = r.Client().Put(s.ctx, key, bytes.NewReader(value), 0)
	must(s.t, err)
	for _, reader := range []*resident{r, owner} {
		if got, err := reader.Client().Get(s.ctx, key); err != nil || !bytes.Equal(got, value) {
			s.t.Fatalf("%s read %d of %d bytes: %v", reader, len(got), size, err)
		}
	}
	for seen := (client.KeyState{}); !bytes.Equal(seen.Value, value); {
		seen, err = watch.Next()
		must(s.t, err)
	}
}
