package rtt_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rtt"
)

func TestLatencyTablesAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	const want = "[[0s 7.5ms] [1.25ms 0s]]"
	for _, text := range []string{
		"0;7.5\n1.25;0", "0;7,5;\r1,250;0;\r", "0\t7,5\n1,25\t0", "0 7,5\n1,25 0", "0, 7.5\n1.25,\t0", "0  \t\t7.5\n1.25 0",
		`"0","7,5"` + "\n" + `"1,25","0"`, "0 ms,7.5 ms\n1.25ms,0ms",
		"sep=;\nRTT of May, 2024;;\n;;\n0;7,5\n# a note\n1,25;0\nSource: ping",
		"Report 2024\n0 7.5\n1.25 0",
		",Site 1,\"Rome, Italy\"\nSite 1,0,7.5\n\"Rome, Italy\",1.25,0",
		"\tSite 1\tSite 2\nSite 1\t0\t7,5\nSite 2\t1,25\t0",
		",S\xe3o Paulo,Rome\nS\xe3o Paulo,0,7.5\nRome,1.25,0", ",\"a\nb\",c\n\"a\nb\",0,7.5\nc,1.25,0",
		"a b\na 0 7,5\nb 1,25 0", "10.0.0.1,0,7.5\n10.0.0.2,1.25,0", ",,0,7.5\n,,1.25,0",
		",0,1\n0,0,7.5\n1,1.25,0", "id;1;2\n1;0;7,5\n2;1,25;0", "1 2\n0 7.5\n1.25 0", "1,0,7.5\n2,1.25,0",
		"\xff\xfe" + strings.Join(strings.Split("0,7.5\r\n1.25,0", ""), "\x00") + "\x00",
	} {
		if m, err := rtt.Read(strings.NewReader(text)); err != nil || fmt.Sprint(m) != want {
			t.Errorf("%q: got %v, %v", text, m, err)
		}
	}
}

func TestThousandsAreReadWhereTheyCanBeNothingElse(t *testing.T) {
	t.Parallel()
	for _, text := range []string{"0,\"1,300.5\"\n2,0", "0;1.300,5\n2;0", "0;1\u00a0300,5\n2;0"} {
		if m, err := rtt.Read(strings.NewReader(text)); err != nil || fmt.Sprint(m) != "[[0s 1.3005s] [2ms 0s]]" {
			t.Errorf("%q: got %v, %v", text, m, err)
		}
	}
}

func FuzzReadGivesASquareOrAnError(f *testing.F) {
	f.Add("t 1\n,1,2\n1,0,\"7,5\"\n2,1,0\nnote")
	f.Add(";a;b\na;0;1.300,5\nb;2 ms;0")
	f.Fuzz(func(t *testing.T, text string) {
		m, err := rtt.Read(strings.NewReader(text))
		if (err == nil) != (len(m) > 0) || slices.ContainsFunc(m, func(row []time.Duration) bool { return len(row) != len(m) }) {
			t.Errorf("got %v, %v", m, err)
		}
	})
}

func TestAnUnclearLatencyTableIsRefusedWithItsLine(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"0;1,250\n1,250;0":               `line 1: "1,250" may have a decimal mark or a thousands separator`,
		"0;1.250\n1.250;0":               `line 1: "1.250" may have`,
		"0;7.5\n1,25;0":                  `line 2: "1,25" has a decimal comma, but "7.5" on line 1`,
		"0;7\n1;0;1":                     "line 2",
		"0,7,5\n1,25,0":                  "line 2: the table ends with 2 rows of 3 numbers",
		"0,1,2\n1,,2\n2,1,0":             "line 2: cell 2 is empty",
		"0,1,\n,1,0":                     "line 2: cell 1 is empty",
		"0,1\nO,0,1":                     `line 2: "O" is not a round trip; if it is a label, line 1`,
		"n/a,1,2\n1,0,2":                 `line 1: "n/a" is not`,
		"0,x\n1,0\n1,y":                  `line 1: "x"`,
		"0,1\nb\n1,0":                    `line 2: "b" is not a row`,
		"title\n0,x\n1,0":                `line 2: "x" is not a round trip`,
		"0,x\n1,0\n1,1":                  `line 1: "x" is not a round trip`,
		"0,1\nx,y\n1,0":                  `line 2: "y" is not a round trip`,
		",b,a\na,0,1\nb,2,0":             `line 1: column 1 is "b", but row 1 is "a"`,
		"1,2\n5,6\n7,8":                  "line 3: the table ends with 3 rows of 2 numbers",
		"1,5,6\n2,7,8":                   "line 2: the table ends with 2 rows of 3 numbers",
		"0\n" + strings.Repeat("0", 1e6): "line 2: the table ends with 2 rows of 1 numbers",
		strings.Repeat("0,", 9000):       "line 1: more than 8192",
		strings.Repeat("0\n", 9000):      "more than 8192 rows",
		"\xff\xfe0\x00\n":                "line 1 is not UTF-8, or is damaged or cut short",
		"0\x00,\x001\x00":                "line 1 has a NUL byte",
		"0;1\n1\xa0300;0":                "line 2 is not UTF-8",
		",5,6\n5,,\n6,7,":                "line 2 has 2 numbers",
		",5,6\n5,,7\n,7,":                "line 3: cell 1 is empty",
		",1,2\n1,,3\n2,3,":               "line 1 may number the sites",
		"a\t\t5\t6\nb\t5\t\t7":           "line 2: the table ends with 2 rows of 3 numbers",
		"0,1\n1;0":                       "line 2 has 2 numbers, but line 1 has 1",
	} {
		if m, err := rtt.Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, %v, want %q", text, m, err, want)
		}
	}
}
