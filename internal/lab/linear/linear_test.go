package linear_test

import (
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/linear"
)

func TestTheJudge(t *testing.T) {
	for name, c := range map[string]struct {
		// A capital begins a write, which "!" acknowledges. A small letter, or "-" for absent, is a read.
		script string
		legal  bool
	}{
		"in order":                       {"-A!aB!b", true},
		"a failed write shows late":      {"A!Baab", true},
		"a failed write never shows":     {"A!Baa", true},
		"a stale read":                   {"A!B!a", false},
		"a lost write":                   {"A!-", false},
		"a value returns":                {"ABaba", false},
		"a value that nobody has put":    {"A!c", false},
		"a value from before it was put": {"aA!", false},
	} {
		var h linear.History
		var acknowledge func()
		for _, step := range strings.Split(c.script, "") {
			switch value := strings.ToLower(step); {
			case step == "!":
				acknowledge()
			case step != value:
				acknowledge = h.Write("k", value)
			default:
				h.Read("k")(strings.Trim(value, "-"))
			}
		}
		if err := h.Check(); (err == nil) != c.legal {
			t.Errorf("%s: %v", name, err)
		}
	}
}
