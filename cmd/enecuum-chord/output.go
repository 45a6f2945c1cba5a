package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf16"

	"github.com/urfave/cli/v2"
)

func jsonFlag() cli.Flag { return switchFlag("json", "print JSON, for scripts") }

// show prints a command's result: as JSON if --json was given, else as the table that fill makes.
func show[T any](c *cli.Context, result T, fill func(*table, T)) error {
	if c.Bool("json") {
		return writeJSON(c.App.Writer, result)
	}
	var t table
	fill(&t, result)
	return t.writeTo(c.App.Writer)
}

// showDespite is show for a call that may both fail and have a result, as when it was done in part.
// It returns that failure, unless printing fails.
func showDespite[T any](c *cli.Context, result T, fill func(*table, T), failure error) error {
	if err := show(c, result, fill); err != nil {
		return err
	}
	return failure
}

// table is rows of aligned cells. A row of one cell or none starts a new alignment.
type table struct {
	text bytes.Buffer
}

// row adds a row. The cells may hold any text: it is made printable here.
func (t *table) row(cells ...string) {
	for i, cell := range cells {
		if i > 0 {
			t.text.WriteByte('\t')
		}
		t.text.WriteString(printable(cell))
	}
	t.text.WriteByte('\n')
}

func (t *table) writeTo(w io.Writer) error {
	const columnGap = 2
	aligned := tabwriter.NewWriter(w, 0, 0, columnGap, ' ', 0)
	if _, err := t.text.WriteTo(aligned); err != nil {
		return err
	}
	return aligned.Flush()
}

// count returns "1 node" or "2 nodes".
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// orElse returns text, or a placeholder if that is empty.
func orElse(text, placeholder string) string {
	if text == "" {
		return placeholder
	}
	return text
}

// printable spells out, as Go escapes, whatever could drive a terminal or reorder a line.
// Bytes that are not UTF-8 become U+FFFD.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// escaped puts a payload on one line, in such a way that no two payloads look alike. Unlike printable,
// it doubles a backslash, and spells out bytes that are not UTF-8 and spaces other than the plain one.
func escaped(payload []byte) string {
	quoted := strconv.Quote(string(payload))
	withoutQuotes := quoted[1 : len(quoted)-1]
	return strings.ReplaceAll(withoutQuotes, `\"`, `"`)
}

// printableLines is printable for text whose line breaks are meant.
func printableLines(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = printable(line)
	}
	return strings.Join(lines, "\n")
}

func writeJSON[T any](w io.Writer, value T) error { return writeIndented(w, value, "  ") }

// writeJSONLine is writeJSON on one line, for a stream of values.
func writeJSONLine[T any](w io.Writer, value T) error { return writeIndented(w, value, "") }

// writeIndented prints JSON. It also escapes the characters that JSON allows in a string, but that could drive a terminal.
func writeIndented[T any](w io.Writer, value T, indent string) error {
	var text, safe bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetIndent("", indent)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	for _, r := range text.String() {
		if r == '\n' || unicode.IsGraphic(r) {
			safe.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&safe, `\u%04x`, unit)
		}
	}
	_, err := safe.WriteTo(w)
	return err
}
