package node_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// This file has the helpers of the tests that start nodes on stored data.

// keyOfTest closes a test's network to all others, as a directory may name ports that have since been reused.
func keyOfTest(t *testing.T) node.Option {
	t.Helper()
	key, err := config.ParseKey(fmt.Sprintf("%x", sha256.Sum256([]byte(t.Name()))))
	if err != nil {
		t.Fatal(err)
	}
	return node.WithKeys(key)
}

// copyPrivately copies files into a new directory, for their owner alone.
func copyPrivately(t *testing.T, from fs.FS) (dir string) {
	t.Helper()
	dir = filepath.Join(t.TempDir(), "copy")
	err := fs.WalkDir(from, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() {
			return os.Mkdir(filepath.Join(dir, name), 0o700)
		}
		data, err := fs.ReadFile(from, name)
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(dir, name), data, 0o600)
	})
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

// valueOrAbsent is Get with ErrNotFound as a value.
func valueOrAbsent(ctx context.Context, n *node.Node, key string) (string, error) {
	value, err := n.Get(ctx, []byte(key))
	if errors.Is(err, node.ErrNotFound) {
		return absent, nil
	}
	return string(value), err
}

// An exportedRecord is a line of an export or a backup.
type exportedRecord struct {
	Key, Value       []byte
	Version, Expires string
	Deleted, Corrupt bool
}

// recordsIn returns an export's records by their keys, without the tombstones.
func recordsIn(t *testing.T, export []byte) map[string]exportedRecord {
	t.Helper()
	records := map[string]exportedRecord{}
	lines := json.NewDecoder(bytes.NewReader(export))
	for {
		var record exportedRecord
		err := lines.Decode(&record)
		if errors.Is(err, io.EOF) {
			return records
		}
		if err != nil {
			t.Fatal(err)
		}
		isRecord := record.Key != nil
		if isRecord && !record.Deleted {
			records[string(record.Key)] = record
		}
	}
}

// compareRecords returns the first way in which an export's records are not those wanted.
func compareRecords(records map[string]exportedRecord, want map[string]string) error {
	for key, value := range want {
		got := absent
		if record, listed := records[key]; listed {
			got = string(record.Value)
		}
		if got != value {
			return fmt.Errorf("the key %q is %.20q, want %.20q", key, got, value)
		}
	}
	for key := range records {
		if _, written := want[key]; !written {
			return fmt.Errorf("the key %q was never written", key)
		}
	}
	return nil
}
