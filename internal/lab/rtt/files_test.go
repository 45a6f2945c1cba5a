package rtt_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rtt"
)

func TestEachSampleFileGivesItsMatrix(t *testing.T) {
	t.Parallel()
	const threeSites = "[[0s 20.5ms 130.25ms] [20.5ms 0s 110.75ms] [130.25ms 110.75ms 0s]]"
	for name, want := range map[string]string{
		"latency-blank-diagonal.csv": "[[0s 62ms 81ms] [62ms 0s 140ms] [81ms 140ms 0s]]",
		"latency-decimal-comma.tsv":  "[[0s 20.5ms] [20.5ms 0s]]",
		"latency-semicolons.csv":     threeSites,
		"latency-title-rows.csv":     threeSites,
		"latency-utf16.csv":          threeSites,
	} {
		file, err := os.Open(filepath.Join("testdata", name))
		if err != nil {
			t.Fatal(err)
		}
		m, err := rtt.Read(file)
		file.Close()
		if err != nil || fmt.Sprint(m) != want {
			t.Errorf("%s: got %v, %v", name, m, err)
		}
	}
}

func TestABlankDiagonalIsZero(t *testing.T) {
	t.Parallel()
	for _, text := range []string{
		",7.5\n1.25,", ",7.5\n1.25", ";7,5\n1,25;", "\t7,5\n1,25\t", ",,,7.5,\n,,1.25,,",
		"Round trips,,\nFrom,a,b\na,,7.5\nb,1.25,\nSource: ping", "id,1,2\n1,,7.5\n2,1.25,", ",1,2\na,,7.5\nb,1.25,",
	} {
		if m, err := rtt.Read(strings.NewReader(text)); err != nil || fmt.Sprint(m) != "[[0s 7.5ms] [1.25ms 0s]]" {
			t.Errorf("%q: got %v, %v", text, m, err)
		}
	}
}
