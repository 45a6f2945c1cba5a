package handler_test

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

var (
	home, near, far, third = rig.At("192.0.2.1:7730"), rig.At("192.0.2.2:7730"), rig.At("192.0.2.3:7730"), rig.At("192.0.2.4:7730")
	multicast              = rig.At("224.0.0.1:7730")
	// nearElsewhere is another port of near's host.
	nearElsewhere, private = rig.At("192.0.2.2:9"), rig.At("10.0.0.1:7730")
)

func from(sender wire.Addr, kind wire.Type, flags wire.Flags) wire.Message {
	m := wire.Message{Type: kind, Flags: flags, MessageID: 1, ID: home.ID, Initiator: sender, Sender: sender, Destination: home, Found: sender}
	return m
}

func to(destination wire.Addr, m wire.Message) wire.Message {
	m.Destination = destination
	return m
}

func initiatedBy(initiator wire.Addr, m wire.Message) wire.Message {
	m.Initiator = initiator
	return m
}

func finding(found wire.Addr, m wire.Message) wire.Message {
	m.Found = found
	return m
}

// outcome returns the drops and then all that one message draws at once, as in "no_detour, ping far".
func outcome(t *testing.T, r *rig.Rig, source wire.Addr, m wire.Message) string {
	t.Helper()
	names := map[netip.AddrPort]string{near.Endpoint: "near", far.Endpoint: "far", nearElsewhere.Endpoint: "nearElsewhere"}
	r.Settle(t)
	r.Receive(source, rig.Encode(m))
	r.Step(r.Now)
	got := slices.Sorted(maps.Keys(r.Drops()))
	for _, d := range r.Link.Take() {
		for _, sent := range rig.Decode(t, d) {
			got = append(got, fmt.Sprint(sent.Type, " ", names[d.To.Endpoint]))
			if d.SidePort {
				got[len(got)-1] += " from the side"
			}
		}
	}
	return strings.Join(got, ", ")
}

type outcomeCase struct {
	rule    string
	source  wire.Addr
	message wire.Message
	want    string
}

func wantOutcomes(t *testing.T, build func() *rig.Rig, cases []outcomeCase) {
	t.Helper()
	for _, c := range cases {
		if got := outcome(t, build(), c.source, c.message); got != c.want {
			t.Errorf("%s: got %q, want %q", c.rule, got, c.want)
		}
	}
}

func member() *rig.Rig { return rig.Defaults().Rig(home) }

func TestWhatAMemberRelaysAndTakesFromARelay(t *testing.T) {
	ping := from(near, wire.Ping, wire.Detoured)
	wantOutcomes(t, member, []outcomeCase{
		{"a straight ping is answered", near, from(near, wire.Ping, 0), "pong near"},
		{"a relayed ping is answered through its relay", far, ping, "pong far"},
		{"a ping for another is passed on", near, to(far, ping), "ping far"},
		{"but not without the flag", near, to(far, from(near, wire.Ping, 0)), "wrong_destination"},
		{"nor from a second relay", third, to(far, ping), "wrong_sender"},
		{"nor to a forged id", near, to(wire.Addr{ID: third.ID, Endpoint: far.Endpoint}, ping), "forged_id"},
		{"nor to a more private address", near, to(private, ping), "bad_address"},
		{"nothing else is passed on unasked", near, to(far, from(near, wire.FindSucc, wire.Detoured)), "no_detour"},
		{"a relay may not speak for a more private address", far, from(private, wire.Ping, wire.Detoured), "bad_address"},
		{"a relayed request only has the path tested", far, from(near, wire.FindSucc, wire.Detoured), "no_detour, ping near"},
		{"a dial takes no detour", near, to(far, from(near, wire.Dial, wire.Detoured)), "wrong_sender, misaddressed near"},
		{"nor its answer", far, from(near, wire.Observed, wire.Detoured), "wrong_sender"},
		{"nor a refusal", far, from(near, wire.Misaddressed, wire.Detoured), "wrong_sender"},
	})
}

func TestOnlyAMemberRelaysAndAClientHasNoDetours(t *testing.T) {
	ping := from(near, wire.Ping, wire.Detoured)
	wantOutcomes(t, func() *rig.Rig { return rig.Defaults().Rig(home, third) }, []outcomeCase{
		{"a joiner relays nothing", near, to(far, ping), "not_member"},
		{"a joiner answers a ping", far, ping, "pong far"},
	})
	probe := from(near, wire.FindPred, 0)
	probe.ID = home.ID.Prev()
	settings := rig.Defaults()
	settings.Role = config.RoleClient
	wantOutcomes(t, func() *rig.Rig { return settings.Rig(home, third) }, []outcomeCase{
		{"a client answers no ping", near, from(near, wire.Ping, 0), "not_member"},
		{"a client takes nothing from a relay", far, from(near, wire.Ack, wire.Detoured), "not_member"},
		{"a client answers a probe", near, probe, "pred near"},
	})
}

func TestADialIsAnsweredWhereItCameFrom(t *testing.T) {
	large := from(private, wire.Join, wire.DialBack|wire.Current)
	large.Pad(rig.PaddedDial + 2)
	passedOn := initiatedBy(far, from(near, wire.Dial, 0))
	wantOutcomes(t, member, []outcomeCase{
		{"a dial", near, from(near, wire.Dial, 0), "observed near"},
		{"a translated dial", near, from(private, wire.Dial, 0), "observed near"},
		{"a join that asks to be dialled back", near, large, "observed near, observed near from the side"},
		{"the flag means nothing on a ping", near, from(near, wire.Ping, wire.DialBack), "pong near"},
		{"a dial that a member passes on", near, passedOn, "observed far from the side"},
		{"which must come from that member", nearElsewhere, passedOn, "wrong_sender, misaddressed nearElsewhere"},
		{"a dial for another node", near, to(far, from(near, wire.Dial, 0)), "wrong_destination, misaddressed near"},
	})
}

func TestADialKeepsTheIDOfANodeThatIsWhereItSays(t *testing.T) {
	r, chosen := member(), wire.Addr{ID: far.ID, Endpoint: near.Endpoint}
	r.Inlet.Authentic = func(wire.Addr) bool { return true }
	r.Receive(near, rig.Encode(from(chosen, wire.Dial, 0)))
	if sent := r.Settle(t); len(sent) != 1 || sent[0].Found != chosen {
		t.Errorf("sent %+v", sent)
	}
}

func TestAMessageForThisNodeMustNameItsEndpointWhoeverVouchesForIDs(t *testing.T) {
	r := member()
	r.Inlet.Authentic = func(wire.Addr) bool { return true }
	if got := outcome(t, r, near, to(wire.Addr{ID: home.ID, Endpoint: far.Endpoint}, from(near, wire.Ping, 0))); got != "forged_id" {
		t.Error(got)
	}
}

// An answer that passes the inlet is unsolicited, since the node has not dialled.
func TestADialBackMustComeFromAnotherPortOfItsSendersHost(t *testing.T) {
	answer, back := from(near, wire.Observed, 0), from(near, wire.Observed, wire.DialBack)
	translated := wire.Addr{ID: home.ID, Endpoint: far.Endpoint}
	wantOutcomes(t, member, []outcomeCase{
		{"from another port", nearElsewhere, back, "unsolicited"},
		{"from the port that was written to", near, back, "wrong_sender"},
		{"from another host", rig.At("192.0.2.9:9"), back, "wrong_sender"},
		{"a plain answer from its sender", near, answer, "unsolicited"},
		{"a plain answer from another port", nearElsewhere, answer, "wrong_sender"},
		{"to a translated address", near, to(translated, answer), "unsolicited"},
		{"or to a private one", near, to(wire.Addr{ID: home.ID, Endpoint: private.Endpoint}, answer), "unsolicited"},
		{"which a ping may not be", near, to(translated, from(near, wire.Ping, 0)), "forged_id"},
		{"it may see us at a private address", near, finding(private, answer), "unsolicited"},
		{"but not at an unusable one", near, finding(multicast, answer), "bad_address"},
	})
}

func TestOnlyAClientsMessagesMayComeFromAnyPort(t *testing.T) {
	settings := rig.Defaults()
	settings.DefaultPortOnly = true
	for kind, refused := range map[wire.Type]bool{
		wire.Dial: false, wire.Gateway: false, wire.Poll: false, wire.Pred: false, wire.Ping: true, wire.Notify: true,
	} {
		got := outcome(t, settings.Rig(home), nearElsewhere, from(nearElsewhere, kind, 0))
		if (got == "bad_address") != refused {
			t.Errorf("%v: %s", kind, got)
		}
	}
}

func TestNothingSharesTheDatagramOfADialBack(t *testing.T) {
	link := rig.Link{Largest: wire.MaxDatagram}
	outbox := handler.NewOutbox(&link)
	outbox.SendFromSidePort(ack(1, stranger))
	send(outbox, ack(2, stranger))
	outbox.Flush()
	if d := link.Take(); len(d) != 2 || !d[0].SidePort || d[1].SidePort {
		t.Errorf("wrote %+v", d)
	}
}

func TestTheRateLimitGoesByTheRelayAndNotByWhomItSpeaksFor(t *testing.T) {
	s := limitedScene(t, func(*rig.Setup) {})
	if throttled, probed := s.Burst(near, to(s.Self, from(s.Chord.Successor(), wire.Ping, wire.Detoured))); throttled != testRate || !probed {
		t.Errorf("a strange relay: %d throttled, probed = %t", throttled, probed)
	}
	s = limitedScene(t, func(*rig.Setup) {})
	if throttled, _ := s.Burst(s.Chord.Successor(), to(s.Self, from(near, wire.Ping, wire.Detoured))); throttled != 0 {
		t.Errorf("a verified relay: %d throttled", throttled)
	}
}

func TestABusyUserOfTheRelayIsGivenAChanceToBeVerified(t *testing.T) {
	s := limitedScene(t, func(*rig.Setup) {})
	if throttled, probed := s.Burst(near, to(far, from(near, wire.Ping, wire.Detoured))); throttled != testRate || !probed {
		t.Errorf("%d throttled, probed = %t", throttled, probed)
	}
}

func TestAReplyOnADetourIsThrottledLikeARequest(t *testing.T) {
	for name, destination := range map[string]wire.Addr{"to this node": new(rig.Hosts).Next(), "through it": far} {
		s := limitedScene(t, func(*rig.Setup) {})
		if throttled, _ := s.Burst(near, to(destination, from(near, wire.Ack, wire.Detoured))); throttled != testRate {
			t.Errorf("%s: %d were throttled, want %d", name, throttled, testRate)
		}
	}
}

func TestNoRelayMaySpeakForTheNodeItself(t *testing.T) {
	wantOutcomes(t, member, []outcomeCase{
		{"a relayed message in its own name", far, from(home, wire.Ack, wire.Detoured), "wrong_sender"},
		{"a straight one from its own address", home, from(home, wire.Ack, 0), "unsolicited"},
	})
}

func TestARelaysOwnAddressIsVettedLikeASenders(t *testing.T) {
	settings, ping := rig.Defaults(), from(far, wire.Ping, wire.Detoured)
	settings.DefaultPortOnly = true
	wantOutcomes(t, func() *rig.Rig { return settings.Rig(home) }, []outcomeCase{
		{"a fit one", near, ping, "pong near"},
		{"a multicast one", multicast, ping, "bad_address"},
		{"one on another port", nearElsewhere, ping, "bad_address"},
	})
}
