package client_test

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
)

const (
	headerLine = `{"format":"enecuum-chord-store","format_version":1}` + "\n"
	recordLine = `{"key":"","value":"","version":"5-a","expires":"2030-01-31T12:00:00Z"}` + "\n"
	endLine    = `{"end":true,"records":1}` + "\n"
)

// replying returns a client that gets *text as a listing or an export, with an orderly end.
func replying(t *testing.T, text *string) *client.Client {
	return clientOf(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/x-ndjson")
		_, _ = io.WriteString(w, *text)
	}))
}

func TestOnlyAWholeBackupSucceeds(t *testing.T) {
	const whole = headerLine + recordLine + endLine
	text := whole
	c := replying(t, &text)
	var copied strings.Builder
	if err := c.Backup(t.Context(), &copied); err != nil || copied.String() != whole {
		t.Fatalf("got %q, %v", &copied, err)
	}
	damaged := []string{
		recordLine + endLine,
		strings.Replace(whole, `version":1`, `version":2`, 1),
		headerLine + endLine,
		headerLine + recordLine + recordLine + endLine,
		headerLine + recordLine[:20] + "\n" + endLine,
		headerLine + headerLine + endLine,
		strings.Replace(whole, `"value":""`, `"value":"*"`, 1),
		strings.Replace(whole, `"value":"",`, ``, 1),
		strings.Replace(whole, `"key":"",`, ``, 1),
		strings.Replace(whole, `"5-a"`, `""`, 1),
		strings.Replace(whole, `2030`, `30`, 1),
		headerLine + `{"key":"","corrupt":true}` + "\n",
		whole + recordLine,
		whole + "<html>",
	}
	for size := range len(whole) {
		damaged = append(damaged, whole[:size])
	}
	for _, text = range damaged {
		if err := c.Backup(t.Context(), io.Discard); err == nil || errors.Is(err, client.ErrCorrupt) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func listAll(t *testing.T, c *client.Client) (count int, err error) {
	for _, err := range c.Keys(t.Context(), nil) {
		if err != nil {
			return count, err
		}
		count++
	}
	return count, nil
}

func TestOnlyAWholeListingSucceeds(t *testing.T) {
	const key, end = `{"key":""}` + "\n", `{"end":true,"keys":2}` + "\n"
	const whole = key + key + end
	text := whole
	c := replying(t, &text)
	if count, err := listAll(t, c); err != nil || count != 2 {
		t.Fatalf("got %d keys, %v", count, err)
	}
	damaged := []string{key + end, key + "{}\n" + end, key + "{\n" + end}
	for size := range len(whole) {
		damaged = append(damaged, whole[:size])
	}
	for _, text = range damaged {
		if _, err := listAll(t, c); err == nil {
			t.Errorf("%q was taken for whole", text)
		}
	}
}

func TestAnImportThatLosesRecordsSaysSo(t *testing.T) {
	n, c := serve(t)
	_, err := c.InitStore(t.Context())
	must(t, err)
	_, err = n.Put(t.Context(), nil, []byte("later"))
	must(t, err)
	const export = headerLine + `{"key":"","value":"aGk=","version":"5-a"}` + "\n" + endLine
	result, err := c.Import(t.Context(), strings.NewReader(export))
	if _, fromDaemon := errors.AsType[*client.Error](err); !fromDaemon || !errors.Is(err, client.ErrOutdated) || result.Outdated != 1 {
		t.Errorf("got %+v, %v", result, err)
	}
}
