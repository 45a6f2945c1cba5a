package charset_test

import (
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/enecuum-chord/enecuum-chord/internal/charset"
)

func encode(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func wantText(t *testing.T, open func(io.Reader) io.Reader, saved, want string, wantErr error) {
	t.Helper()
	for _, in := range []io.Reader{strings.NewReader(saved), iotest.OneByteReader(strings.NewReader(saved))} {
		if got, err := io.ReadAll(open(in)); string(got) != want || !errors.Is(err, wantErr) {
			t.Errorf("%.40q: got %.40q, %v, want %.40q, %v", saved, got, err, want, wantErr)
		}
	}
}

func TestEitherByteOrderIsReadWithOrWithoutAMark(t *testing.T) {
	text := strings.Repeat("узел 😀 \u0a0a one\r\n", 5000)
	for _, text := range []string{text, "\ufeff" + text, "\ufeffузел", ""} {
		for _, saved := range []string{text, encode(text, binary.LittleEndian), encode(text, binary.BigEndian)} {
			wantText(t, charset.NewReader, saved, text, nil)
		}
	}
}

func TestEachLineMayHaveItsOwnEncoding(t *testing.T) {
	const line = "a\u0a0a😀\r\n"
	var saved, want string
	for _, text := range []string{line, "\ufeff" + line} {
		saved += encode(text, binary.LittleEndian) + text + encode(text, binary.BigEndian)
		want += text + text + text
	}
	wantText(t, charset.NewLineReader, saved, want, nil)
}

func TestDamageIsNotHidden(t *testing.T) {
	wantText(t, charset.NewReader, "a\x00b", "a", charset.ErrCutShort)
	wantText(t, charset.NewReader, "a\x00\x3d\xd8", "a", charset.ErrCutShort)
	wantText(t, charset.NewReader, "a\x00\x3d\xd8b\x00", "a\ufffdb", nil)
	wantText(t, charset.NewReader, "\xf3\xe7", "\xf3\xe7", nil)
	failing := func(r io.Reader) io.Reader {
		return charset.NewReader(io.MultiReader(r, iotest.ErrReader(io.ErrClosedPipe)))
	}
	wantText(t, failing, "a\x00b", "a", io.ErrClosedPipe)
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func TestALineDoesNotWaitForTheNext(t *testing.T) {
	next := readerFunc(func([]byte) (int, error) {
		t.Error("it read beyond the line")
		return 0, io.EOF
	})
	got := make([]byte, 2)
	if _, err := io.ReadFull(charset.NewLineReader(io.MultiReader(strings.NewReader("a\x00\n\x00"), next)), got); err != nil || string(got) != "a\n" {
		t.Errorf("got %q, %v", got, err)
	}
}
