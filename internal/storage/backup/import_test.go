package backup

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// A laterStore has a later write of every key, and reads it with readErr.
type laterStore struct{ readErr error }

func (laterStore) Check(table.Record) error { return nil }

func (laterStore) BatchLimits() (records, bytes int) { return 10, 1000 }

func (laterStore) Restore(records []table.Record) ([]bool, error) {
	return slices.Repeat([]bool{true}, len(records)), nil
}

func (s laterStore) Get([]byte) (table.Record, error) {
	return table.Record{Version: table.Version{Time: 9}, Value: []byte("later")}, s.readErr
}

func (laterStore) Put(_, _ []byte, _ time.Duration) error { return nil }

func (laterStore) Delete([]byte) error { return nil }

const twoKeys = `{"format":"enecuum-chord-store","format_version":1}
{"key":"YQ==","value":"","version":"5-a"}
{"key":"Yg==","value":"","version":"5-a"}
{"end":true,"records":2}
`

func TestAnImportPastItsHistorysBoundHidesNoLoss(t *testing.T) {
	run := func(text string, policy Policy) error {
		const roomForOneKey = historyEntryBytes + 1
		job := newImporting(NewReader(strings.NewReader(text), 100), laterStore{}, policy, newHistory(roomForOneKey))
		err := job.run()
		if kept := len(job.history.latest); kept != 1 {
			t.Errorf("the history has %d keys", kept)
		}
		return err
	}
	if err := run(twoKeys, Report); !strings.Contains(fmt.Sprint(err), "2 of the keys") {
		t.Errorf("one export: %v", err)
	}
	if err := run(twoKeys, Overwrite); err != nil {
		t.Errorf("overwriting from one export: %v", err)
	}
	if err := run(twoKeys+twoKeys, Overwrite); !errors.Is(err, errTooManyToMerge) {
		t.Errorf("overwriting from two exports: %v", err)
	}
}

func TestALaterWriteThatCannotBeReadIsALoss(t *testing.T) {
	counts, err := Import(strings.NewReader(twoKeys), 100, laterStore{readErr: errors.New("corrupt")}, Report)
	if counts.Outdated != 2 || !errors.Is(err, ErrOutdated) {
		t.Errorf("got %+v, %v", counts, err)
	}
}

func TestAnImportNamesBothItsOutdatedAndItsCorruptRecords(t *testing.T) {
	text := strings.Replace(twoKeys, `"value":"","version":"5-a"`, `"corrupt":true`, 1)
	if _, err := Import(strings.NewReader(text), 100, laterStore{}, Report); !errors.Is(err, ErrOutdated) || !errors.Is(err, ErrCorrupt) {
		t.Errorf("got %v", err)
	}
}
