package backup_test

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/backup"
)

func readAll(text []byte) (records []table.Record, err error) {
	for r := backup.NewReader(bytes.NewReader(text), 100); ; {
		record, err := r.Next()
		if err != nil {
			return records, err
		}
		records = append(records, record)
	}
}

func TestRecordsComeBackExactlyAndEveryCutIsNoticed(t *testing.T) {
	version := table.Version{Time: table.MaxVersionTime, Writer: 1<<64 - 1}
	records := []table.Record{
		{Key: []byte{}, Value: []byte{}, Version: version},
		{Key: []byte("\xff\n"), Value: []byte{0}, Version: version, Expires: 1_700_000_000_000_001},
		{Key: []byte("deleted"), Version: version, Expires: 1, Deleted: true},
		{Key: []byte("corrupt"), Corrupt: true},
	}
	var text bytes.Buffer
	w, err := backup.NewWriter(&text, time.Unix(1e9, 0))
	for _, record := range records {
		err = errors.Join(err, w.Write(record))
	}
	err = errors.Join(err, w.End())
	if err != nil {
		t.Fatal(err)
	}
	if got, err := readAll(text.Bytes()); !errors.Is(err, io.EOF) || !reflect.DeepEqual(got, records) {
		t.Errorf("got %+v and %v from\n%s", got, err, &text)
	}
	for size := range text.Len() - len("\n") {
		if _, err := readAll(text.Bytes()[:size]); !errors.Is(err, backup.ErrMalformed) {
			t.Fatalf("cut to %d bytes: %v", size, err)
		}
	}
}
