package main

import (
	"encoding/json"
	"strings"
	"testing"
)

const unprintable = "a\x1b[2J\r\n\t\x7f\u009b\u202e\U000e0001 é"

func TestTableCellsCannotDriveATerminal(t *testing.T) {
	var rows table
	rows.row("name", unprintable+"\x9b")
	var out strings.Builder
	if err := rows.writeTo(&out); err != nil {
		t.Fatal(err)
	}
	if want := `name  a\x1b[2J\r\n\t\x7f\u009b\u202e\U000e0001 é` + "\ufffd\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

func TestJSONCannotDriveATerminalAndKeepsItsMeaning(t *testing.T) {
	var out strings.Builder
	if err := writeJSON(&out, unprintable); err != nil {
		t.Fatal(err)
	}
	var back string
	if err := json.Unmarshal([]byte(out.String()), &back); err != nil || back != unprintable {
		t.Errorf("read back %q, %v", back, err)
	}
	if printableLines(out.String()) != out.String() {
		t.Errorf("%q is not printable", out.String())
	}
}

func TestNoTwoPayloadsLookAlike(t *testing.T) {
	for payload, want := range map[string]string{
		"a\n": `a\n`, `a\n`: `a\\n`, "\xff": `\xff`, "\xfe": `\xfe`, `\xff`: `\\xff`, "\ufffd": "\ufffd",
		"\u00a0": `\u00a0`, `"é"`: `"é"`, `\"`: `\\"`, `\`: `\\`,
	} {
		if got := escaped([]byte(payload)); got != want {
			t.Errorf("%q: got %s, want %s", payload, got, want)
		}
	}
	if path := `C:\new\node.toml`; printable(path) != path {
		t.Errorf("got %s", printable(path))
	}
}
