package backup_test

import (
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/enecuum-chord/enecuum-chord/internal/storage/backup"
)

const (
	header = `{"format":"enecuum-chord-store","format_version":1}` + "\r\n"
	record = `{"key":"aw==","value":"dg==","version":"5-a"}` + "\r\n"
	export = header + record + `{"end":true,"records":1}` + "\r\n"
)

func asUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestExportsInOneEncodingMayFollowEachOther(t *testing.T) {
	const marked = "\ufeff" + export
	for _, twice := range []string{
		export + export, export + marked, marked + export, marked + marked,
		asUTF16(marked+export, binary.LittleEndian), asUTF16(marked+marked, binary.LittleEndian),
		asUTF16(marked+export, binary.BigEndian), asUTF16(marked+marked, binary.BigEndian),
	} {
		for _, in := range []io.Reader{strings.NewReader(twice), iotest.OneByteReader(strings.NewReader(twice))} {
			r := backup.NewReader(in, 100)
			for _, line := range []int{2, 5} {
				if got, err := r.Next(); err != nil || string(got.Key)+string(got.Value) != "kv" || r.Line() != line {
					t.Fatalf("%q: got %+v, %v on line %d, want a record on %d", twice, got, err, r.Line(), line)
				}
			}
			if _, err := r.Next(); !errors.Is(err, io.EOF) {
				t.Errorf("%q: ends with %v", twice, err)
			}
		}
	}
}

func TestTheLinesBeforeAFailedReadAreKept(t *testing.T) {
	failing := io.MultiReader(strings.NewReader(header+record+record[:9]), iotest.ErrReader(io.ErrClosedPipe))
	r := backup.NewReader(iotest.DataErrReader(failing), 100)
	if _, err := r.Next(); err != nil {
		t.Fatal(err)
	}
	if _, err := r.Next(); !errors.Is(err, io.ErrClosedPipe) || errors.Is(err, backup.ErrMalformed) || r.Line() != 3 {
		t.Errorf("got %v on line %d", err, r.Line())
	}
}

func TestABadLineIsExplainedInTheFormatsTerms(t *testing.T) {
	wide := func(text string) string { return asUTF16("\ufeff"+text, binary.LittleEndian) }
	const (
		broken = "the line has a broken character; it is cut off, damaged, or mixes encodings"
		nul    = "the line has a NUL byte: it is not text, or is UTF-16 with no byte-order mark at the file's start; save it as UTF-8"
	)
	for _, c := range []struct {
		text string
		line int
		want string
	}{
		{header + `{"key":5}`, 2, `"key" must be base64 in quotes`},
		{header + `{"key":"","value":"*"}`, 2, `"value" must be base64 in quotes`},
		{header + `{"expires":"tomorrow"}`, 2, `"expires" must be a time such as "2030-01-31T12:00:00Z"`},
		{header + `{"end":"yes"}`, 2, `"end" must be true or false`},
		{header + `{"expire":1}`, 2, `unknown field "expire"`},
		{strings.ReplaceAll(export, "\n", ""), 1, "its lines end in a carriage return alone; save it with LF or CRLF"},
		{header + `{"key":"","value":"","version":"5"}`, 2, `the version "5" is not MICROSECONDS-HEX`},
		{header + `{"key":"","value":"","version":"0-a"}`, 2, `the version "0-a" is out of range: no clock can have given it`},
		{header + `{"key":"","value":"","version":"99999999999999999999-a"}`, 2, `the version "99999999999999999999-a" is out of range: no clock can have given it`},
		{header + `[1]`, 2, "the line is not one JSON object with each field once"},
		{header + `{key:1}`, 2, "the line is not valid JSON at byte 2"},
		{`{"format":"enecuum-chord-store","format_version":"1","z":1}`, 1, `in its header: "format_version" must be a whole number`},
		{wide(header+record) + "\x00", 3, broken},
		{wide(header+record+"{") + "x", 3, broken},
		{strings.Replace(wide(export), "w\x00=", "\x3d\xd8=", 1), 2, broken},
		{strings.Replace(export, "aw==", "a\xe9==", 1), 2, "the line is not UTF-8; it is damaged, or was saved in another encoding"},
		{asUTF16(export, binary.LittleEndian), 1, nul},
		{asUTF16(export, binary.BigEndian), 1, nul},
		{export + wide(export), 4, nul},
		{wide(export) + export, 4, `want a header such as {"format":"enecuum-chord-store","format_version":1} alone on a line, in the encoding of the export before it`},
		{"\x1f\x8b\x08\x00", 1, "it is compressed; pass it through gunzip"},
		{wide(header + strings.Repeat("x", 5000)), 2, "the line is too long for a value of up to 100 bytes (max_payload)"},
	} {
		r := backup.NewReader(strings.NewReader(c.text), 100)
		var err error
		for err == nil {
			_, err = r.Next()
		}
		if !errors.Is(err, backup.ErrMalformed) || err.Error() != "bad export: "+c.want || r.Line() != c.line {
			t.Errorf("%.150q: got line %d: %v, want line %d: %s", c.text, r.Line(), err, c.line, c.want)
		}
	}
}
