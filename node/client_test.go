package node_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func startClient(t *testing.T, cfg config.Config, seed *node.Node, options ...node.Option) *node.Node {
	t.Helper()
	cfg.Role, cfg.Seeds = config.RoleClient, []string{addressOf(seed)}
	client := startNode(t, cfg, options...)
	mustJoin(t, client)
	return client
}

// homeOf returns the member that serves client, and the others.
func homeOf(t *testing.T, client *node.Node, members []*node.Node) (*node.Node, []*node.Node) {
	t.Helper()
	s := client.Status()
	i := slices.IndexFunc(members, func(n *node.Node) bool { return s.Home != nil && n.Self() == *s.Home })
	if s.State != node.Client || i < 0 {
		t.Fatalf("state = %s, home = %v", s.State, s.Home)
	}
	return members[i], slices.Delete(slices.Clone(members), i, i+1)
}

func wantMessage(t *testing.T, inbox <-chan node.Message, kind node.Kind, from *node.Node, data []byte) {
	t.Helper()
	if m, _ := receive(t, inbox); m.Kind != kind || m.From != from.Self() || !bytes.Equal(m.Data, data) {
		t.Errorf("got a %s of %d bytes from %v, want a %s of %d from %v", m.Kind, len(m.Data), m.From, kind, len(data), from.Self())
	}
}

func TestClientUsesTheRing(t *testing.T) {
	for name, options := range map[string][]node.Option{"open": nil, "closed": {node.WithKeys(config.NewKey())}} {
		t.Run(name, func(t *testing.T) {
			members := []*node.Node{startNode(t, quickConfig(), options...)}
			for range 2 {
				members = append(members, startNode(t, quickConfig(addressOf(members[0])), options...))
			}
			waitExact(t, members...)
			mustInitStore(t, members[0])
			client := startClient(t, quickConfig(), members[0], options...)
			clientSeesRing(t, client, members)
			for _, data := range [][]byte{[]byte("small"), bytes.Repeat([]byte("large"), 60_000)} {
				clientStores(t, client, members[1], data)
				clientSends(t, client, members, data)
			}
			if err := client.Leave(boundedContext(t)); err != nil {
				t.Errorf("Leave: %v", err)
			}
		})
	}
}

func clientSeesRing(t *testing.T, client *node.Node, members []*node.Node) {
	ctx := boundedContext(t)
	home, _ := homeOf(t, client, members)
	if s := client.Status(); s.Role != config.RoleClient || len(s.Successors)+len(s.Fingers) > 0 || s.Detours == nil || len(s.SendErrors) == 0 {
		t.Errorf("the client's status is %+v", s)
	}
	if _, ok := client.Status().RoundTripsMS[home.Self().Addr]; !ok {
		t.Error("the client has not timed its home, so it would be slow to find it dead")
	}
	if s := home.Status(); s.Role != config.RoleAuto || s.Clients != 1 || s.Home != nil {
		t.Errorf("the home's status is %+v", s)
	}
	if e, _ := receive(t, client.Ranges(ctx)); e.Owns {
		t.Errorf("the client owns %v", e.Range)
	}
	if r, err := client.Ring(ctx); err != nil || !r.OK || len(r.Nodes) != len(members) || r.Nodes[0] != home.Self() {
		t.Errorf("Ring = %+v, %v", r, err)
	}
	if s, err := client.Survey(ctx, node.Survey{}); err != nil || !s.Complete || len(s.Nodes) != len(members) || s.Nodes[0] != home.Self() {
		t.Errorf("Survey = %+v, %v", s, err)
	}
	for _, id := range []ring.ID{client.Self().ID, members[0].Self().ID, members[1].Self().ID, members[2].Self().ID} {
		owner := asPeer(truthOf(members...).Owner(id))
		if r, err := client.LookupID(ctx, id); err != nil || r.Owner != owner {
			t.Errorf("LookupID = %+v, %v; want %v", r, err, owner)
		}
		want, _ := home.Trace(ctx, id)
		if r, err := client.Trace(ctx, id); err != nil || r.Owner != owner || r.Note != "" || r.Hops != want.Hops+1 || !slices.Equal(r.Path, want.Path) {
			t.Errorf("Trace = %+v, %v; the home's is %+v", r, err, want)
		}
	}
}

func clientStores(t *testing.T, client, member *node.Node, value []byte) {
	ctx, key := boundedContext(t), value[:5]
	states, err := client.Watch(ctx, key)
	if err != nil {
		t.Fatal(err)
	}
	wantState := func(want []byte) {
		t.Helper()
		if s, _ := receive(t, states); s.Present != (want != nil) || !bytes.Equal(s.Value, want) {
			t.Fatalf("the watch gave %d bytes, want %d", len(s.Value), len(want))
		}
	}
	wantState(nil)
	if _, err := client.Put(ctx, key, value); err != nil {
		t.Fatal(err)
	}
	wantState(value)
	if got, err := client.Get(ctx, key); err != nil || !bytes.Equal(got, value) {
		t.Errorf("Get gave %d bytes, %v", len(got), err)
	}
	var export bytes.Buffer
	eventually(t, func() error {
		export.Reset()
		err := member.Export(ctx, &export)
		if r, failure := client.Import(ctx, &export); failure != nil || r.Imported != 1 {
			return errors.Join(fmt.Errorf("Import = %+v", r), err, failure)
		}
		return nil
	})
	if _, err := client.Delete(ctx, key); err != nil {
		t.Fatal(err)
	}
	wantState(nil)
	if _, err := client.Get(ctx, key); !errors.Is(err, node.ErrNotFound) {
		t.Errorf("Get of a deleted key: %v", err)
	}
}

func clientSends(t *testing.T, client *node.Node, members []*node.Node, data []byte) {
	ctx := boundedContext(t)
	own := client.Messages(ctx)
	var ids []ring.ID
	var inboxes []<-chan node.Message
	for _, member := range members {
		ids, inboxes = append(ids, member.Self().ID), append(inboxes, member.Messages(ctx))
		if _, err := client.SendID(ctx, member.Self().ID, data); err != nil {
			t.Fatal(err)
		}
	}
	if r, err := client.MulticastIDs(ctx, ids, data); err != nil || r.Delivered != len(members) {
		t.Fatalf("Multicast = %+v, %v", r, err)
	}
	if r, err := client.Broadcast(ctx, data); err != nil || r.Delivered != len(members) {
		t.Fatalf("Broadcast = %+v, %v", r, err)
	}
	for _, inbox := range inboxes {
		for _, kind := range []node.Kind{node.Single, node.Multicast, node.Broadcast} {
			wantMessage(t, inbox, kind, client, data)
		}
	}
	for _, member := range members {
		if _, err := member.Broadcast(ctx, data); err != nil {
			t.Fatal(err)
		}
		wantMessage(t, own, node.Broadcast, member, data)
	}
}

func TestClientUsesTheCube(t *testing.T) {
	ctx, cfg := boundedContext(t), quickConfig()
	cfg.Cube = config.Cube{Dimension: 1, SMin: 1, SMax: 1}
	seed := startInHalf(t, 0, cfg.Cube)
	waitExact(t, seed, startInHalf(t, 1, cfg.Cube, addressOf(seed)))
	client := startClient(t, cfg, seed)
	for cluster, value := range []string{"small", strings.Repeat("large", 20_000)} {
		key := keyInHalf(cluster, "key")
		if _, err := client.CubePut(ctx, key, []byte(value)); err != nil {
			t.Fatal(err)
		}
		if got, _, err := client.CubeGet(ctx, key); err != nil || string(got) != value {
			t.Errorf("CubeGet gave %d bytes, %v", len(got), err)
		}
	}
	if s, err := client.CubeStatus(ctx); err != nil || !s.OK || s.Role != node.CubeClient {
		t.Errorf("CubeStatus = %+v, %v", s, err)
	}
}

func TestClientOutlastsItsHome(t *testing.T) {
	ctx, cfg, key := boundedContext(t), quickConfig(), []byte("key")
	members := startStore(t, 4, cfg)
	client := startClient(t, cfg, members[0])
	inbox := client.Messages(ctx)
	states, err := client.Watch(ctx, key)
	if err != nil {
		t.Fatal(err)
	}
	receive(t, states)

	home, others := homeOf(t, client, members)
	_ = home.Close()
	if _, err := others[0].Broadcast(ctx, key); err != nil {
		t.Fatal(err)
	}
	if _, err := client.Put(ctx, key, key); err != nil {
		t.Fatal(err)
	}
	wantMessage(t, inbox, node.Broadcast, others[0], key)
	if s, _ := receive(t, states); !s.Present {
		t.Error("the watch missed the write")
	}
	homeOf(t, client, others)
}

func TestFullMemberPassesClientsOn(t *testing.T) {
	cfg := quickConfig()
	cfg.MaxClients = 1
	members := startRing(t, 3, cfg)
	for range members {
		startClient(t, cfg, members[0])
	}
	for _, member := range members {
		if clients := member.Status().Clients; clients != 1 {
			t.Errorf("%s has %d clients", addressOf(member), clients)
		}
	}
}

func TestClientCountsTheBroadcastsThatItLoses(t *testing.T) {
	ctx, cfg := boundedContext(t), quickConfig()
	member := startNode(t, cfg)
	cfg.MaxPayload = 64 << 10
	client := startClient(t, cfg, member)
	inbox, small := client.Messages(ctx), []byte("small")
	for _, data := range [][]byte{make([]byte, 2*cfg.MaxPayload), small} {
		if _, err := member.Broadcast(ctx, data); err != nil {
			t.Fatal(err)
		}
	}
	if m := <-inbox; !bytes.Equal(m.Data, small) || m.Missed != 1 {
		t.Errorf("got %d bytes, after %d that were missed", len(m.Data), m.Missed)
	}
	if lost := client.Counters().BroadcastsLost; lost != 1 {
		t.Errorf("BroadcastsLost = %d", lost)
	}
}

func wantNotMember(t *testing.T, n *node.Node) {
	t.Helper()
	ctx, key := boundedContext(t), []byte("key")
	calls := map[string]func() error{
		"Lookup":     func() error { return failure(n.Lookup(ctx, key)) },
		"Trace":      func() error { return failure(n.Trace(ctx, ring.Hash(key))) },
		"Ring":       func() error { return failure(n.Ring(ctx)) },
		"Survey":     func() error { return failure(n.Survey(ctx, node.Survey{})) },
		"Put":        func() error { return failure(n.Put(ctx, key, key)) },
		"Get":        func() error { return failure(n.Get(ctx, key)) },
		"Watch":      func() error { return failure(n.Watch(ctx, key)) },
		"Send":       func() error { return failure(n.Send(ctx, key, key)) },
		"Multicast":  func() error { return failure(n.Multicast(ctx, [][]byte{key}, key)) },
		"Broadcast":  func() error { return failure(n.Broadcast(ctx, key)) },
		"CubePut":    func() error { return failure(n.CubePut(ctx, key, key)) },
		"CubeStatus": func() error { return failure(n.CubeStatus(ctx)) },
	}
	var all sync.WaitGroup
	for name, call := range calls {
		all.Go(func() {
			if err := call(); !errors.Is(err, node.ErrNotMember) {
				t.Errorf("%s: %v", name, err)
			}
		})
	}
	all.Wait()
}

func failure[T any](_ T, err error) error { return err }

func TestClientThatNeverHadAHomeFailsAtOnce(t *testing.T) {
	cfg := quickConfig(silentSocket(t, loopback, 0).LocalAddr().String())
	cfg.Role, cfg.Cube = config.RoleClient, config.Cube{Dimension: 1, SMin: 1, SMax: 1}
	cfg.Timeouts.Lookup, cfg.Timeouts.Send = 2*waitLimit, 2*waitLimit
	client := startNode(t, cfg)
	if s := client.Status(); s.State != node.Joining || s.Home != nil {
		t.Errorf("state = %s, home = %v", s.State, s.Home)
	}
	wantNotMember(t, client)
}

func TestClientThatFindsNoNewHomeIsNoMember(t *testing.T) {
	t.Parallel()
	cfg := quickConfig()
	cfg.Cube = config.Cube{Dimension: 1, SMin: 1, SMax: 1}
	cfg.Timeouts.Lookup, cfg.Timeouts.Send = 200*time.Millisecond, 200*time.Millisecond
	member := startNode(t, cfg)
	client := startClient(t, cfg, member)
	_ = member.Leave(boundedContext(t))
	eventually(t, func() error {
		if s := client.Status(); s.State != node.Joining || s.Home != nil {
			return fmt.Errorf("state = %s, home = %v", s.State, s.Home)
		}
		return nil
	})
	wantNotMember(t, client)
}
