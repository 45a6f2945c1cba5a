package guards

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
)

var (
	remove = flag.String("remove", "", "remove the guards of the files that match this `REGEXP`, one at a time")
	only   = flag.String("only", "", "remove only the guards whose names match this `REGEXP`")
	also   = flag.String("also", "", "run the tests of these `PACKAGES`, with commas between, besides those of the guard's own")
)

type test struct {
	binary, dir, name string
	took              time.Duration
	// matters has the guards whose removal changes what the test runs.
	matters map[int]bool
}

// run reports whether the test passes with a guard removed, or with 0 for none.
func (tt *test) run(removed int, limit time.Duration) (output []byte, passed bool) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	// A removed guard may let a loop take all the memory.
	cmd := exec.CommandContext(ctx, "sh", "-c", `ulimit -d 3000000; exec "$@"`, "sh", tt.binary, "-test.failfast", "-test.run", "^"+tt.name+"$")
	cmd.Dir, cmd.Env = filepath.Join(root, tt.dir), append(os.Environ(), fmt.Sprint("GUARD_REMOVED=", removed), "RAPID_NOFAILFILE=true")
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState != nil && removed == 0 {
		tt.took = cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
	}
	return output, err == nil
}

func inParallel(count int, do func(i int)) {
	var workers errgroup.Group
	workers.SetLimit(runtime.GOMAXPROCS(0))
	for i := range count {
		workers.Go(func() error { do(i); return nil })
	}
	_ = workers.Wait()
}

// survey runs the tests with no guard removed, and returns them quickest first.
func survey(t *testing.T, tests []*test) []*test {
	matters := regexp.MustCompile(`(?m)^guard matters (\d+)$`)
	inParallel(len(tests), func(i int) {
		output, passed := tests[i].run(0, 10*time.Minute)
		if !passed {
			t.Errorf("%s fails as it is:\n%s", tests[i].name, matters.ReplaceAll(output, nil))
		}
		tests[i].matters = map[int]bool{}
		for _, match := range matters.FindAllSubmatch(output, -1) {
			number, _ := strconv.Atoi(string(match[1]))
			tests[i].matters[number] = true
		}
	})
	return slices.SortedFunc(slices.Values(tests), func(a, b *test) int { return cmp.Compare(a.took, b.took) })
}

// excuses returns the reason for each guard that may survive. In the files, a
// line that begins with # gives the reason for the guards under it.
func excuses(t *testing.T) map[string]string {
	reasons := map[string]string{}
	for _, file := range glob(t, []string{"internal/lab/guards/testdata"}, "*.txt") {
		text, err := os.ReadFile(filepath.Join(root, file))
		must(t, err)
		reason := ""
		for line := range strings.Lines(string(text)) {
			switch line := strings.TrimSpace(line); {
			case strings.HasPrefix(line, "#"):
				reason = line
			case line != "":
				reasons[line] = reason
			}
		}
	}
	return reasons
}

func TestEachSurvivorIsAGuardWithAReason(t *testing.T) {
	left := excuses(t)
	eachFile(t, func(_ string, _ []byte, guards []guard) {
		for _, g := range guards {
			if left[g.name] != "" {
				delete(left, g.name)
			}
		}
	})
	for name := range left {
		t.Errorf("no such guard, or no reason: %s", name)
	}
}

func TestSomeTestFailsWithoutEachGuard(t *testing.T) {
	if *remove == "" {
		t.Skip("this takes minutes, so it runs only with -remove")
	}
	overlay, guards := writeOverlay(t, regexp.MustCompile(*remove))
	others := strings.FieldsFunc(*also, func(r rune) bool { return r == ',' })
	dirs := slices.Clone(others)
	for _, g := range guards {
		dirs = append(dirs, path.Dir(g.file))
	}
	var tests []*test
	for _, dir := range slices.Compact(slices.Sorted(slices.Values(dirs))) {
		tests = append(tests, buildTests(t, overlay, dir)...)
	}
	tests = survey(t, tests)
	if t.Failed() {
		return
	}

	chosen, reasons := regexp.MustCompile(*only), excuses(t)
	tried, survived := make([]bool, len(guards)), make([]bool, len(guards))
	inParallel(len(guards), func(i int) {
		tried[i] = chosen.MatchString(guards[i].name)
		survived[i] = tried[i] && !slices.ContainsFunc(tests, func(tt *test) bool {
			if !tt.matters[i+1] || tt.dir != path.Dir(guards[i].file) && !slices.Contains(others, tt.dir) {
				return false
			}
			_, passed := tt.run(i+1, 3*time.Second+10*tt.took)
			return !passed
		})
	})
	removed, survivors := 0, 0
	for i, g := range guards {
		switch excused := reasons[g.name] != ""; {
		case survived[i] && !excused:
			t.Errorf("line %d survives: %s", g.line, g.name)
		case tried[i] && !survived[i] && excused && *also == "":
			t.Errorf("a test fails without it, so it needs no reason: %s", g.name)
		}
		removed, survivors = removed+count(tried[i]), survivors+count(survived[i])
	}
	t.Logf("%d guards removed, %d survived", removed, survivors)
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}
