package node_test

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// An olderNode does what an open ring's only node does in release 0.1 or 0.2, as far as a newer node can tell.
type olderNode struct {
	wire.Addr
	conn *net.UDPConn
	// dials is set for release 0.2, which answers a dial and a join that asks for one.
	dials bool
}

func startOlder(t *testing.T, release string) *olderNode {
	conn := silentSocket(t, loopback, 0)
	o := &olderNode{Addr: wire.NewAddr(conn.LocalAddr().(*net.UDPAddr).AddrPort()), conn: conn, dials: release == "0.2"}
	go func() {
		var decoder wire.Decoder
		for buf := make([]byte, wire.MaxDatagram); ; {
			size, err := conn.Read(buf)
			if err != nil {
				return
			}
			for _ = decoder.Reset(buf[:size]); decoder.More(); {
				if m := new(wire.Message); decoder.Next(m) == nil {
					o.answer(m)
				}
			}
		}
	}()
	return o
}

func (o *olderNode) answer(m *wire.Message) {
	reply := wire.Message{MessageID: m.MessageID, Flags: m.Flags & wire.Extended, Found: m.Sender}
	asksForDial := m.Type == wire.Dial || m.Flags.Has(wire.DialBack)
	switch {
	case o.dials && asksForDial:
		reply.Type = wire.Observed
	case m.Type == wire.Join:
		reply.Type = wire.Succ
		reply.Found = o.Addr
	case m.Type == wire.FindPred:
		reply.Type = wire.Pred
		reply.Successors = []wire.Addr{m.Sender}
	default:
		return
	}
	o.send(reply, m.Sender)
}

// send leaves out the nil that ends an extension with no trailing elements.
func (o *olderNode) send(m wire.Message, to wire.Addr) {
	m.Initiator = o.Addr
	m.Sender = o.Addr
	m.Destination = to
	datagram := new(wire.Encoder).Append([]byte{wire.Plain}, &m)
	if m.Type.IsExtension() {
		datagram[1]-- // the array's length
		datagram = datagram[:len(datagram)-1]
	}
	_, _ = o.conn.WriteToUDPAddrPort(datagram, to.Endpoint)
}

// expectOlderWarning closes the node.
func (n loggedNode) expectOlderWarning(t *testing.T, older netip.AddrPort) {
	t.Helper()
	_ = n.Close()
	lines := slices.DeleteFunc(strings.Split(n.log.String(), "\n"), func(line string) bool {
		return !strings.Contains(line, "a node runs an older release")
	})
	if len(lines) != 1 {
		t.Fatalf("want one warning of an older release, got:\n%s", n.log)
	}
	for _, want := range []string{"level=WARN", "install this release", "peer=" + older.String()} {
		if !strings.Contains(lines[0], want) {
			t.Errorf("the warning lacks %q: %s", want, lines[0])
		}
	}
}

func TestAnOlderSeedIsNamedAsTheProblem(t *testing.T) {
	t.Parallel()
	for _, release := range []string{"0.1", "0.2"} {
		for _, role := range []config.Role{config.RoleAuto, config.RoleClient} {
			t.Run(fmt.Sprint(release, " ", role), func(t *testing.T) {
				t.Parallel()
				seed := startOlder(t, release)
				cfg := quickConfig(seed.String())
				cfg.Role = role
				n := startLogged(t, cfg)
				waitProblem(t, n.Node, "an older release, which cannot share a ring with this one, runs at "+seed.String())
				if status := n.Status(); status.State == node.Member || strings.Contains(status.Problem, "key") {
					t.Errorf("the state is %v, and the problem %q", status.State, status.Problem)
				}
				n.expectOlderWarning(t, seed.Endpoint)
			})
		}
	}
}

func TestAnOlderNodeThatWritesFirstIsNamedAndKeptOut(t *testing.T) {
	t.Parallel()
	for name, m := range map[string]wire.Message{
		"a joiner of 0.1":    {Type: wire.Join, Flags: wire.IsJoin},
		"a joiner of 0.2":    {Type: wire.Join, Flags: wire.IsJoin | wire.DialBack | wire.Newcomer},
		"a client of 0.2":    {Type: wire.Dial},
		"a former neighbour": {Type: wire.FindPred},
		"a caller":           {Type: wire.Store},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			older, n := startOlder(t, "0.2"), startLogged(t, quickConfig())
			mustJoin(t, n.Node)
			self := wire.NewAddr(n.Self().Addr)
			m.ID = self.ID.Prev()
			eventually(t, func() error {
				older.send(m, self)
				if drops := n.Status().Drops; drops["older_release"] < 3 {
					return fmt.Errorf("drops = %v", drops)
				}
				return nil
			})
			if s := n.Status(); s.Predecessor != nil || len(s.Successors) > 0 {
				t.Errorf("the node has the neighbours %v and %v", s.Predecessor, s.Successors)
			}
			n.expectOlderWarning(t, older.Endpoint)
		})
	}
}

func TestAnOlderNodeOfAClosedRingIsNotBlamedOnAKey(t *testing.T) {
	t.Parallel()
	older := silentSocket(t, loopback, 0)
	addr := older.LocalAddr().(*net.UDPAddr).AddrPort()
	n := startLogged(t, quickConfig(addr.String()), node.WithKeys(config.NewKey()))
	waitProblem(t, n.Node, "or the seeds run an older release")

	sealed := make([]byte, 150)
	sealed[0] = wire.OlderSealed
	for range 3 {
		if _, err := older.WriteToUDPAddrPort(sealed, n.Self().Addr); err != nil {
			t.Fatal(err)
		}
	}
	waitDrops(t, n.Node, map[string]uint64{"older_release": 3, "wrong_key": 0})
	waitProblem(t, n.Node, "runs at "+addr.String())
	if problem := n.Status().Problem; strings.Contains(problem, "key") {
		t.Errorf("problem = %q", problem)
	}
	n.expectOlderWarning(t, addr)
}

// With no settings, the older node is open, and this one has its user's key.
func TestAnOlderNodeWithNoKeyIsNamedOnLoopback(t *testing.T) {
	t.Parallel()
	older := startOlder(t, "0.2")
	n := startLogged(t, bareConfig())
	self := wire.NewAddr(n.Self().Addr)
	older.send(wire.Message{Type: wire.Join, Flags: wire.IsJoin | wire.DialBack, ID: self.ID}, self)
	waitDrops(t, n.Node, map[string]uint64{"older_release": 1, "unsealed": 0})
	n.expectOlderWarning(t, older.Endpoint)
}
