//go:build unix

package e2e

import (
	"bytes"
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/dissect"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/services/gateway"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestWiresharkAgreesOnATestnet(t *testing.T) {
	long.Only(t)
	t.Parallel()
	needWireshark(t)
	ctx, f := patientContext(t), newFleet(t)
	var nodes fleet.Group
	for i := range 8 {
		nodes = append(nodes, add(t, f, fleet.Spec{
			Config: []string{"open = true", "cube.dimension = 1"}, Seeds: slices.Clone(nodes[:min(i, 1)]),
			Suits: func(id ring.ID) bool { return int(cube.LabelOf(id, 1)) == i%2 },
		}))
	}
	file, stop := capture(ctx, t, nodes)
	must(t, f.Start(ctx, nodes[0]))
	must(t, f.Start(ctx, nodes[1:]...))
	must(t, nodes.Await(ctx, fleet.All(fleet.Neighbours, fleet.SuccessorList, fleet.Cube), nil))

	must(t, nodes.CreateStore(ctx))
	client := nodes[0].Client()
	_, err := client.Put(ctx, []byte("large"), bytes.NewReader(make([]byte, 5000)), 0)
	must(t, err)
	_, err = client.CubePut(ctx, []byte("key"), bytes.NewReader([]byte("value")))
	must(t, err)
	_, err = nodes[1].Client().Leave(ctx)
	must(t, err)
	last := []byte("the last payload of the capture")
	_, err = client.Broadcast(ctx, "", bytes.NewReader(last))
	must(t, err)
	eventually(ctx, t, "the capture has the last payload", func() bool {
		captured, _ := os.ReadFile(file)
		return bytes.Contains(captured, last)
	})
	stop()

	// Another protocol may be registered for a port that a node has picked.
	packets := compareWithTshark(ctx, t, file, "-o", "udp.try_heuristic_first:TRUE")
	for name, values := range map[string][]string{
		"kind": {"plain", "quic"}, "parcel.size": {"5000"}, "op.name": {"copy", "commit"},
		"name": {"join", "observed", "ack", "succ", "find_pred", "pred", "leave", "broadcast", "result"},
	} {
		for _, value := range values {
			if !slices.ContainsFunc(packets, func(p packet) bool { return slices.Contains(p[name], value) }) {
				t.Errorf("no packet has the %s %s", name, value)
			}
		}
	}
}

func TestWiresharkAgreesOnTheVectorsAndTheirMutations(t *testing.T) {
	long.Only(t)
	t.Parallel()
	needWireshark(t)
	var vectors struct{ Canonical, Tolerated, Malformed []struct{ Hex string } }
	text, err := os.ReadFile("../../../wire/testdata/wire-vectors.json")
	must(t, err)
	must(t, json.Unmarshal(text, &vectors))
	sealed := slices.Concat([]byte{wire.Sealed}, bytes.Repeat([]byte{7}, 16), []byte{7: 9}, make([]byte, 40))
	datagrams := [][]byte{sealed}
	for _, v := range slices.Concat(vectors.Canonical, vectors.Tolerated, vectors.Malformed) {
		datagram, err := hex.DecodeString(v.Hex)
		must(t, err)
		datagrams = append(datagrams, datagram)
	}
	ctx := patientContext(t)
	compareWithTshark(ctx, t, pcapOf(ctx, t, 40000, datagrams[:1+len(vectors.Canonical)]))

	var call wire.Message
	var decoder wire.Decoder
	must(t, decoder.Reset(datagrams[1]))
	must(t, decoder.Next(&call))
	parcel := slices.Concat([]byte{0x93, 0xc4, 16}, make([]byte, 16), []byte{0xcd, 16, 0, 0xc4, 32}, make([]byte, 32))
	for _, payload := range [][]byte{parcel, {0xc4, 1, 'x'}} {
		for kind := range wire.Type(64) {
			if kind.IsCall() {
				call.Type, call.Tail = kind, wire.Tail{Count: 3, Bytes: append([]byte{0, 0xc4, 4, 1, 4, 4, 5}, payload...)}
				datagrams = append(datagrams, new(wire.Encoder).Append([]byte{wire.Plain}, &call))
			}
		}
	}
	for i, kind := range []wire.Type{wire.Ping, wire.Pong, wire.Dial, wire.Observed, wire.Ack} {
		m := call
		m.Type, m.Flags, m.Found, m.Tail = kind, wire.Detoured<<i, call.Sender, wire.Tail{}
		m.Store = wire.StoreID(i)
		datagrams = append(datagrams, new(wire.Encoder).Append([]byte{wire.Plain}, &m))
	}
	// Of an older release: a sealed datagram, and a dial, which has a join's body and no mark.
	olderDial := slices.Clone(datagrams[1])
	olderDial[2] = byte(wire.Dial)
	datagrams = append(datagrams, olderDial, append([]byte{wire.OlderSealed}, sealed[1:]...))
	frame := func(kind wire.Type, status rpc.Status, op int, beforeOp ...byte) []byte {
		call.Type = kind
		call.Tail = wire.Tail{Count: 3, Bytes: slices.Concat([]byte{byte(status), 0xc4, byte(len(beforeOp) + 1)}, beforeOp, []byte{byte(op), 0xc4, 0})}
		return new(wire.Encoder).Append([]byte{wire.Plain}, &call)
	}
	for op := range len(gateway.OpNames) + 1 {
		datagrams = append(datagrams, frame(wire.Gateway, rpc.OK, op))
	}
	for op := range len(cast.OpNames) + 1 {
		datagrams = append(datagrams, frame(wire.Repair, rpc.OK, op))
	}
	for op := range len(shared.OpNames) + 1 {
		datagrams = append(datagrams, frame(wire.Store, rpc.OK, op, shared.Prefix(1<<63)...))
	}
	for i, ip := range []string{"192.0.2.1", "2001:db8::1"} {
		kind, peer := []byte{transport.ToRelay, transport.FromRelay}[i], netip.MustParseAddr(ip).As16()
		for _, first := range []byte{0xc3, wire.Plain} {
			datagrams = append(datagrams, slices.Concat([]byte{kind}, peer[:], []byte{0x1e, 0x32, first, 0, 0, 0, 1}))
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	for _, datagram := range slices.Clone(datagrams) {
		for i := range min(len(datagram), 60) {
			changed := slices.Clone(datagram)
			changed[random.IntN(len(changed))] = byte(random.Uint32())
			datagrams = append(datagrams, changed, datagram[:len(datagram)-i])
		}
	}
	for code := range 256 { // every msgpack type, in a message of an unknown type
		datagrams = append(datagrams, append([]byte{wire.Plain, 0x92, 99, byte(code), 0, 0, 0, 1}, make([]byte, 16)...))
	}
	for status := range rpc.Status(64) {
		datagrams = append(datagrams, frame(wire.Result, status, 0))
	}
	// UDP hands no dissector an empty payload.
	datagrams = slices.DeleteFunc(datagrams, func(d []byte) bool { return len(d) == 0 })
	if packets := compareWithTshark(ctx, t, pcapOf(ctx, t, wire.DefaultPort, datagrams)); len(packets) != len(datagrams) {
		t.Errorf("compared %d of %d datagrams", len(packets), len(datagrams))
	}
}

func needWireshark(t *testing.T) {
	for _, tool := range []string{"tshark", "dumpcap", "text2pcap"} {
		if _, err := exec.LookPath(tool); err != nil {
			skipUnlessCI(t, "this test needs Wireshark's tools: %v", err)
		}
	}
}

// capture records the datagrams from one of the nodes to another, until stop.
func capture(ctx context.Context, t *testing.T, nodes fleet.Group) (file string, stop func()) {
	var ports []string
	for _, p := range nodes {
		ports = append(ports, fmt.Sprint(p.Addr().Endpoint.Port()))
	}
	filter := fmt.Sprintf("udp and src host 127.0.0.1 and dst host 127.0.0.1 and src port (%s) and dst port (%[1]s)", strings.Join(ports, " or "))
	file = filepath.Join(t.TempDir(), "testnet.pcapng")
	out, err := os.Create(file)
	must(t, err)

	ctx, cancel := context.WithCancel(ctx)
	var log bytes.Buffer
	dumpcap := exec.CommandContext(ctx, "dumpcap", "-q", "-i", "lo", "-f", filter, "-w", "-")
	dumpcap.Stdout, dumpcap.Stderr = out, &log
	dumpcap.Cancel = func() error { return dumpcap.Process.Signal(os.Interrupt) }
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		defer out.Close()
		err = dumpcap.Run()
	}()
	stop = func() { cancel(); <-ended }
	t.Cleanup(stop)
	eventually(ctx, t, "the capture starts", func() bool {
		select {
		case <-ended:
			skipUnlessCI(t, "this test needs the right to capture on lo: %v\n%s", err, &log)
		default:
		}
		header, _ := os.ReadFile(file)
		return len(header) > 0
	})
	return file, stop
}

func pcapOf(ctx context.Context, t *testing.T, port int, datagrams [][]byte) string {
	var dump bytes.Buffer
	for _, datagram := range datagrams {
		fmt.Fprintf(&dump, "000000 % x\n", datagram)
	}
	file := filepath.Join(t.TempDir(), "vectors.pcapng")
	text2pcap := exec.CommandContext(ctx, "text2pcap", "-q", "-u", fmt.Sprintf("%d,%[1]d", port), "-", file)
	text2pcap.Stdin = &dump
	if out, err := text2pcap.CombinedOutput(); err != nil {
		t.Fatalf("text2pcap: %v\n%s", err, out)
	}
	return file
}

// A packet has the values of each of the dissector's fields, as tshark prints them.
type packet map[string][]string

var (
	dissectorFlags  = strings.Fields("isJoin needsAck wantList toOwner noRoute leaving extended current detoured taken dialBack retried newcomer")
	dissectorFields = strings.Fields(`kind error session counter envelope.peer name type older_release message_id retransmit id hops store trailing
		initiator initiator.id sender sender.id destination destination.id found found.id predecessor predecessor.id
		successor successor.id status status.name op op.name args payload parcel.ticket parcel.size parcel.sha256
		flags.` + strings.Join(dissectorFlags, " flags."))
)

// compareWithTshark checks every packet of a capture, and returns them.
func compareWithTshark(ctx context.Context, t *testing.T, file string, options ...string) (packets []packet) {
	args := append(options, "-n", "-r", file, "-X", "lua_script:../../../contrib/wireshark/enecuum-chord.lua",
		"-T", "fields", "-e", "udp.payload", "-e", "_ws.expert.message")
	for _, name := range dissectorFields {
		args = append(args, "-e", "enecuum_chord."+name)
	}
	var log bytes.Buffer
	tshark := exec.CommandContext(ctx, "tshark", args...)
	tshark.Env, tshark.Stderr = append(os.Environ(), "HOME="+t.TempDir()), &log // no installed copy of the dissector
	out, err := tshark.Output()
	if err != nil || len(out) == 0 || strings.Contains(log.String(), "Lua") {
		t.Fatalf("tshark: %v\n%s", err, &log)
	}
	booleans := strings.NewReplacer("True", "1", "False", "0") // as they are from version 4.2
	for line := range strings.Lines(string(out)) {
		cells := strings.Split(booleans.Replace(strings.TrimSuffix(line, "\n")), "\t")
		datagram, err := hex.DecodeString(cells[0])
		must(t, err)
		d, _ := dissect.Read(datagram, nil)
		if expert := cells[1]; strings.Contains(expert, "Lua") || !strings.Contains(expert, d.Error) {
			t.Fatalf("%x: the expert says %q, want %q", datagram, expert, d.Error)
		}
		want := packetOf(d)
		for i, name := range dissectorFields {
			got, want := cells[2+i], strings.Join(want[name], ",")
			// Of a broken message, the dissector may show more than the decoder does.
			partial := d.Error != "" && d.Error != dissect.ErrFrame.Error() && name != "error"
			if got != want && (!partial || !strings.HasPrefix(got, want)) {
				t.Fatalf("%x: %s is %q, want %q", datagram, name, got, want)
			}
		}
		packets = append(packets, want)
	}
	t.Logf("%d packets agree", len(packets))
	return packets
}

func packetOf(d dissect.Datagram) packet {
	p := packet{}
	p.add("kind", string(d.Kind))
	p.add("error", d.Error)
	if d.Seal != nil {
		p.add("session", d.Seal.Session)
		p.add("counter", fmt.Sprint(d.Seal.Counter))
	}
	if d.Envelope != nil {
		p.add("envelope.peer", d.Envelope.Peer.String())
	}
	for _, m := range d.Messages {
		p.addMessage(m)
	}
	return p
}

func (p packet) add(name, value string) {
	if value != "" {
		p[name] = append(p[name], value)
	}
}

func (p packet) addMessage(m dissect.Message) {
	p.add("name", m.Name)
	p.add("type", fmt.Sprint(m.Type))
	if m.OlderRelease {
		p.add("older_release", m.Name)
	}
	if m.Retransmit != nil {
		p.add("message_id", "0x"+m.MessageID)
		p.add("retransmit", fmt.Sprint(*m.Retransmit))
		for _, flag := range dissectorFlags {
			p.add("flags."+flag, map[bool]string{false: "0", true: "1"}[slices.Contains(m.Flags, flag)])
		}
	}
	p.addAddress("initiator", m.Initiator)
	p.addAddress("sender", m.Sender)
	p.addAddress("destination", m.Destination)
	p.addAddress("found", m.Found)
	p.addAddress("predecessor", m.Predecessor)
	for _, successor := range m.Successors {
		p.addAddress("successor", &successor)
	}
	if m.ID != nil {
		p.add("id", m.ID.String())
	}
	if m.Hops != nil {
		p.add("hops", fmt.Sprint(*m.Hops))
	}
	p.add("store", m.Store)
	for _, element := range m.Trailing {
		p.add("trailing", element)
	}
	if m.Call == nil {
		return
	}
	p.addCode("status", &m.Call.Status)
	p.addCode("op", m.Call.Op)
	p.add("args", m.Call.Args)
	if parcel := m.Call.Blob; parcel != nil {
		p.add("parcel.ticket", parcel.Ticket)
		p.add("parcel.size", fmt.Sprint(parcel.Size))
		p.add("parcel.sha256", parcel.SHA256)
	} else {
		p.add("payload", *m.Call.Payload)
	}
}

func (p packet) addAddress(role string, a *dissect.Address) {
	if a != nil {
		p.add(role, a.Addr.String())
		p.add(role+".id", a.ID.String())
	}
}

func (p packet) addCode(name string, c *dissect.Code) {
	if c != nil {
		p.add(name, fmt.Sprint(c.Number))
		p.add(name+".name", c.Name)
	}
}
