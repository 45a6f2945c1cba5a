package duration_test

import (
	"errors"
	"math"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/duration"
)

func TestDurationsAsPeopleTypeThem(t *testing.T) {
	const day = 24 * time.Hour
	for text, want := range map[string]time.Duration{
		"7d": 7 * day, "1d12h": 36 * time.Hour, "1.5d": 36 * time.Hour, ".5D": 12 * time.Hour, "2w": 14 * day,
		" 1 week 2 days ": 9 * day, "5\u00a0min": 5 * time.Minute, "-1d1h": -25 * time.Hour, "+1s": time.Second, "0": 0,
	} {
		if got, err := duration.Parse(text); got != want || err != nil {
			t.Errorf("%q: got %v, %v, want %v", text, got, err, want)
		}
	}
}

func TestWhatIsUnclearOrTooLongIsRefused(t *testing.T) {
	for want, texts := range map[error][]string{
		duration.ErrSyntax:  {"", "-", "7", "d", "1d12", "1 5s", "1,5d", "1y", "1d-1h", "-+1s", "1e3s"},
		duration.ErrMonths:  {"1M", "1d 6 M"},
		duration.ErrTooLong: {"106752d", "15251w", "106751d24h", "99999999999999999999s"},
	} {
		for _, text := range texts {
			if got, err := duration.Parse(text); !errors.Is(err, want) {
				t.Errorf("%q: got %v, %v, want %v", text, got, err, want)
			}
		}
	}
}

func FuzzParseAgreesWithGo(f *testing.F) {
	for _, text := range []string{"1h2m3.5s", "1.s", "-0", "3\u00b5s4\u03bcs5us6ns", time.Duration(math.MaxInt64).String()} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := duration.Parse(text)
		if want, refused := time.ParseDuration(text); refused == nil && want != math.MinInt64 && (got != want || err != nil) {
			t.Errorf("%q: got %v, %v, want %v", text, got, err, want)
		}
	})
}
