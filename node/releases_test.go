package node_test

import (
	"archive/zip"
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/peerfile"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A releaseArchive is one of testdata/releases.
type releaseArchive struct {
	name     string
	nodes    int
	hasLarge bool
}

// releaseArchives has, in a quick run, one archive of each format.
var releaseArchives = long.Pick([]releaseArchive{
	{name: "0.1-lone-stopped", nodes: 1, hasLarge: true},
	{name: "format2-lone-killed", nodes: 1, hasLarge: true},
	{name: "0.2-ring-killed", nodes: 3, hasLarge: true},
}, allReleaseArchives)

var allReleaseArchives = []releaseArchive{
	{name: "0.1-lone-stopped", nodes: 1, hasLarge: true},
	{name: "0.1-ring-stopped", nodes: 3, hasLarge: true},
	{name: "0.1-ring-killed", nodes: 3, hasLarge: true},
	{name: "format2-lone-killed", nodes: 1, hasLarge: true},
	{name: "0.2-lone-killed-small", nodes: 1},
	{name: "0.2-lone-stopped", nodes: 1, hasLarge: true},
	{name: "0.2-ring-stopped", nodes: 3, hasLarge: true},
	{name: "0.2-ring-killed", nodes: 3, hasLarge: true},
}

var archivedLargeValue = strings.Repeat("0123456789", 60000)

// values is what make.sh has written.
func (a releaseArchive) values() map[string]string {
	values := map[string]string{
		"overwritten":   "new",
		"deleted-early": absent,
		"deleted-later": absent,
		"expired":       absent,
		"":              "of the empty key",
		"empty":         "",
		"\x00\xff\n":    "\x00\xff\r\n",
		"mortal":        "for 228 years",
		"last":          "the last write",
	}
	for i := range 40 {
		values[fmt.Sprint("key-", i)] = fmt.Sprint("value-", i)
	}
	if a.hasLarge {
		values["large"] = archivedLargeValue
	}
	return values
}

func (a releaseArchive) unpack(t *testing.T) (dir string) {
	t.Helper()
	archive, err := zip.OpenReader(filepath.Join("testdata", "releases", a.name+".zip"))
	if err != nil {
		t.Fatal(err)
	}
	defer archive.Close()
	return copyPrivately(t, archive)
}

func (a releaseArchive) dataDirs(unpacked string) (dirs []string) {
	for i := range a.nodes {
		dirs = append(dirs, filepath.Join(unpacked, fmt.Sprint("node", i+1)))
	}
	return dirs
}

// archivedAddress is where make.sh ran the node with an index.
func archivedAddress(index int) wire.Addr {
	return wire.NewAddr(netip.MustParseAddrPort(fmt.Sprintf("127.21.0.%d:21730", index+1)))
}

func readStoredFile(t *testing.T, dir, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// startOnDataDirs starts a ring with a node on each directory. They get new ports, and so new ids.
func startOnDataDirs(t *testing.T, cfg config.Config, dirs []string) (nodes []*node.Node) {
	t.Helper()
	for _, dir := range dirs {
		cfg.DataDir = dir
		nodes = append(nodes, startNode(t, cfg, keyOfTest(t)))
		cfg.Seeds = []string{addressOf(nodes[0])}
	}
	waitExact(t, nodes...)
	return nodes
}

// mustServeWhole allows a call to fail while the ring settles, but never to give a wrong answer.
// The originals are records that must have kept their versions and lifetimes.
func mustServeWhole(t *testing.T, n *node.Node, want map[string]string, originals map[string]exportedRecord) {
	t.Helper()
	for key, value := range want {
		var got string
		eventually(t, func() (err error) {
			got, err = valueOrAbsent(boundedContext(t), n, key)
			return err
		})
		if got != value {
			t.Fatalf("Get(%q) = %.20q, want %.20q", key, got, value)
		}
	}
	var backup bytes.Buffer
	eventually(t, func() error {
		backup.Reset()
		return n.Backup(boundedContext(t), &backup)
	})
	records := recordsIn(t, backup.Bytes())
	if err := compareRecords(records, want); err != nil {
		t.Fatalf("in the backup, %v", err)
	}
	for key, original := range originals {
		got := records[key]
		// A lifetime passes between nodes as the time left, so only its year is compared.
		if got.Version != original.Version || yearOf(got.Expires) != yearOf(original.Expires) {
			t.Errorf("%q has version %s and expires %q, want %s and %q", key, got.Version, got.Expires, original.Version, original.Expires)
		}
	}
}

func yearOf(date string) string {
	year, _, _ := strings.Cut(date, "-")
	return year
}

// exportedRecords is the records of an unpacked archive's export that have values.
func (a releaseArchive) exportedRecords(t *testing.T, unpacked string) map[string]exportedRecord {
	t.Helper()
	records := recordsIn(t, readStoredFile(t, unpacked, "export.jsonl"))
	delete(records, "expired")
	return records
}

// The cases run all at once, as they mostly wait for the old addresses to be given up.
func TestTheDataDirsOfEachReleaseOpenWhole(t *testing.T) {
	var cases sync.WaitGroup
	for _, archive := range releaseArchives {
		cases.Go(func() {
			t.Run(archive.name, func(t *testing.T) { mustOpenWholeAndGoOn(t, archive) })
		})
	}
	cases.Wait()
}

func mustOpenWholeAndGoOn(t *testing.T, archive releaseArchive) {
	cfg := quickConfig()
	cfg.Timeouts.Call = time.Second
	// A ring that was off for longer than this takes more care. So it does here, whatever the date.
	cfg.Store.Tombstone = 2 * time.Minute
	unpacked := archive.unpack(t)
	dirs := archive.dataDirs(unpacked)
	want := archive.values()
	originals := archive.exportedRecords(t, unpacked)

	nodes := startOnDataDirs(t, cfg, dirs)
	for _, n := range nodes {
		mustServeWhole(t, n, want, originals)
		eventually(t, func() error {
			if got := n.Status().Store.Keys; got != int64(len(originals)) {
				return fmt.Errorf("%s counts %d keys, want %d", addressOf(n), got, len(originals))
			}
			return nil
		})
	}

	for key, value := range map[string]string{"key-0": "changed", "new": "added", "large": strings.Repeat("x", 300<<10)} {
		eventually(t, func() error {
			_, err := nodes[0].Put(boundedContext(t), []byte(key), []byte(value))
			return err
		})
		want[key] = value
		delete(originals, key)
	}
	for _, n := range nodes {
		// The next ring's first node is alone at first, so it must not have missed a write.
		eventually(t, func() error { return compareRecords(recordsIn(t, []byte(exportOf(t, n))), want) })
	}
	for _, n := range nodes {
		if err := n.Close(); err != nil {
			t.Fatal(err)
		}
	}
	mustServeWhole(t, startOnDataDirs(t, cfg, dirs)[0], want, originals)
}

func TestThePeersAndSigningKeyOfEachReleaseAreKept(t *testing.T) {
	for _, archive := range releaseArchives {
		t.Run(archive.name, func(t *testing.T) {
			dir := archive.dataDirs(archive.unpack(t))[0]
			file, err := peerfile.Open(dir)
			if err != nil {
				t.Fatal(err)
			}
			peers, err := file.Load()
			if err != nil || len(peers) != archive.nodes-1 {
				t.Errorf("the peers are %v, %v", peers, err)
			}
			for i := 1; i < archive.nodes; i++ {
				if !slices.Contains(peers, archivedAddress(i)) {
					t.Errorf("the peers %v lack %v", peers, archivedAddress(i))
				}
			}
			if strings.HasPrefix(archive.name, "0.1") {
				return // it did not sign
			}
			block, _ := pem.Decode(readStoredFile(t, dir, "signing.key"))
			key, err := x509.ParsePKCS8PrivateKey(block.Bytes)
			if err != nil {
				t.Fatal(err)
			}
			want := config.PublicKey(key.(ed25519.PrivateKey)[ed25519.SeedSize:])
			if got := startOnDataDirs(t, quickConfig(), []string{dir})[0].Status().PublicKey; got != want {
				t.Errorf("the public key is %v, want %v", got, want)
			}
		})
	}
}

func TestTheExportsOfEachReleaseImportWhole(t *testing.T) {
	for _, archive := range releaseArchives {
		t.Run(archive.name, func(t *testing.T) {
			t.Parallel()
			unpacked := archive.unpack(t)
			names, err := fs.Glob(os.DirFS(unpacked), "*.jsonl")
			if err != nil || len(names) == 0 {
				t.Fatalf("the exports are %v, %v", names, err)
			}
			want := archive.values()
			for _, name := range names {
				n := startOnDataDirs(t, quickConfig(), []string{t.TempDir()})[0]
				mustInitStore(t, n)
				result, err := n.Import(boundedContext(t), bytes.NewReader(readStoredFile(t, unpacked, name)))
				if err != nil || result.Imported+result.Deleted != len(want) {
					t.Fatalf("%s: Import = %+v, %v", name, result, err)
				}
				mustServeWhole(t, n, want, archive.exportedRecords(t, unpacked))
			}
		})
	}
}

// freePortInHalf returns a port that puts a node in one cluster of a cube of one dimension.
func freePortInHalf(t *testing.T, cluster int) int {
	t.Helper()
	for {
		socket := silentSocket(t, loopback, 0)
		addr := socket.LocalAddr().(*net.UDPAddr)
		_ = socket.Close()
		if half(wire.NewAddr(netip.AddrPortFrom(loopback, uint16(addr.Port))).ID) == cluster {
			return addr.Port
		}
	}
}

func TestTheCubeRecordsOfEachReleaseOpenWhole(t *testing.T) {
	want := map[string]string{"large": archivedLargeValue}
	for i := range 8 {
		want[fmt.Sprint("record-", i)] = fmt.Sprint("fact-", i)
	}
	for _, archive := range []releaseArchive{{name: "0.1-cube-killed", nodes: 4}, {name: "0.2-cube-killed", nodes: 4}} {
		t.Run(archive.name, func(t *testing.T) {
			cfg := quickConfig()
			cfg.Cube = config.Cube{Dimension: 1, SMin: 1, SMax: 3}
			var nodes []*node.Node
			for i, dir := range archive.dataDirs(archive.unpack(t)) {
				cfg.DataDir = dir
				cfg.Port = freePortInHalf(t, half(archivedAddress(i).ID))
				nodes = append(nodes, startNode(t, cfg, keyOfTest(t)))
				cfg.Seeds = []string{addressOf(nodes[0])}
			}
			waitExact(t, nodes...)
			for key, value := range want {
				eventually(t, func() error {
					got, _, err := nodes[0].CubeGet(boundedContext(t), []byte(key))
					if err == nil && string(got) != value {
						t.Errorf("CubeGet(%q) = %.20q, want %.20q", key, got, value)
					}
					return err
				})
			}
		})
	}
}
