//go:build unix

package promises

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

type vector struct {
	Name string `json:"name"`
	Hex  string `json:"hex"`
}

func TestWireVectorsDecodeAlike(t *testing.T) {
	forEachRelease(t, func(ctx context.Context, t *testing.T, release, tree build) {
		text, err := os.ReadFile(filepath.Join(release.source, "wire", "testdata", "wire-vectors.json"))
		must(t, err)
		var file struct{ Canonical, Tolerated, Malformed []vector }
		must(t, json.Unmarshal(text, &file))
		if len(file.Canonical) == 0 || len(file.Tolerated) == 0 || len(file.Malformed) == 0 {
			t.Fatal("a group of vectors is missing")
		}
		for _, v := range slices.Concat(file.Canonical, file.Tolerated, file.Malformed) {
			requireKept(t, decodeFacts(ctx, t, release, v.Name, v.Hex), decodeFacts(ctx, t, tree, v.Name, v.Hex))
		}
	})
}

// The vectors have no calls, so this makes some: with each status and op, and with a payload that is fetched.
func TestCallsDecodeAlike(t *testing.T) {
	forEachRelease(t, func(ctx context.Context, t *testing.T, release, tree build) {
		const codes = 16
		calls := map[string]string{}
		for code := range byte(codes) {
			calls[fmt.Sprint("store call ", code)] = callHex(wire.Store, code, []byte{code}, "c40176")
			calls[fmt.Sprint("cube call ", code)] = callHex(wire.Cube, code, []byte{1, 4, 7, code}, "c40176")
		}
		blob := "93c410" + strings.Repeat("aa", 16) + "cd4000c420" + strings.Repeat("bb", 32)
		for _, kind := range []wire.Type{wire.Broadcast, wire.Multicast, wire.Single, wire.Result} {
			calls[kind.String()] = callHex(kind, 0, nil, blob)
		}
		for name, datagram := range calls {
			promised := decodeFacts(ctx, t, release, name, datagram)
			if !promised[name+": .messages[0].call is an object"] {
				t.Fatalf("the release does not read %s as a call", name)
			}
			// A later version may give a meaning to a code that had none.
			maps.DeleteFunc(promised, func(fact string, _ bool) bool { return strings.HasSuffix(fact, `"unassigned"`) })
			requireKept(t, promised, decodeFacts(ctx, t, tree, name, datagram))
		}
	})
}

// callHex returns a datagram with one call, whose payload is given as msgpack in hex.
func callHex(kind wire.Type, status byte, args []byte, payload string) string {
	addr := wire.NewAddr(netip.MustParseAddrPort("192.0.2.1:7730"))
	frame, _ := hex.DecodeString(fmt.Sprintf("%02xc4%02x%x%s", status, len(args), args, payload)) // a bad one reads as no call
	m := wire.Message{Type: kind, MessageID: 1, Initiator: addr, Sender: addr, Destination: addr, Tail: wire.Tail{Count: 3, Bytes: frame}}
	return hex.EncodeToString(new(wire.Encoder).Append([]byte{wire.Plain}, &m))
}

func TestSealedDatagramDecodesAlike(t *testing.T) {
	forEachRelease(t, func(ctx context.Context, t *testing.T, release, tree build) {
		keyFile := writeFile(t, "network.key", release.output(ctx, t, "keygen"))
		_, seed := startJoining(ctx, t, release, fmt.Sprintf("key_file = %q", keyFile))
		datagram, err := receive(seed)
		must(t, err)
		args := []string{"--key-file", keyFile, "--to", seed.LocalAddr().String(), hex.EncodeToString(datagram)}
		promised := decodeFacts(ctx, t, release, "a sealed join", args...)
		if !promised["a sealed join: decode exits with 0"] {
			t.Fatal("the release cannot open its own datagram")
		}
		requireKept(t, promised, decodeFacts(ctx, t, tree, "a sealed join", args...))
	})
}

func decodeFacts(ctx context.Context, t *testing.T, b build, name string, args ...string) facts {
	found := facts{}
	result := b.run(ctx, t, nil, append([]string{"decode", "--json"}, args...)...)
	found.add(name+":", "decode exits with", fmt.Sprint(result.exitCode))
	found.addValues(t, name, result.stdout)
	return found
}
