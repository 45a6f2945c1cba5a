package ringtest_test

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
)

// spareHosts is how many hosts stand by, stopped, beside the first ring.
const spareHosts = 3

func TestAnyHistoryEndsInTheExactRing(t *testing.T) {
	onEveryRing(t, func(t *rapid.T, w *world) {
		all := w.harmlessSteps()
		maps.Copy(all, w.faultySteps())
		all[""] = func(*rapid.T) { w.checkNodes() }
		t.Repeat(all)
		w.calm()
	})
}

// Without failures, no order of joins and datagrams excuses a wrong answer.
func TestJoinsNeverGiveAKeyTwoOwners(t *testing.T) {
	onEveryRing(t, func(t *rapid.T, w *world) {
		all := w.harmlessSteps()
		all["lookup"] = func(t *rapid.T) {
			w.lookUpRightly(w.drawHost(t, "node", (*simnet.Host).Member), at(rapid.Byte().Draw(t, "key")))
		}
		all[""] = func(*rapid.T) {
			w.checkNodes()
			w.require(checkOneOwner(w.hosts((*simnet.Host).Member)))
		}
		t.Repeat(all)
		w.settle()
	})
}

func (w *world) checkNodes() {
	for _, h := range w.hosts(running) {
		w.require(checkNode(h))
	}
}

// onEveryRing plays from exact rings of every size from 1 to the list length
// + 2, which is where lists stop reaching round. Short lists run out soonest,
// and are cheap, so they get the most cases.
func onEveryRing(t *testing.T, play func(*rapid.T, *world)) {
	for _, list := range []struct{ length, cases int }{{1, 40}, {2, 40}, {3, 20}, {config.Default().Routing.Successors, 4}} {
		for size := 1; size <= list.length+2; size++ {
			t.Run(fmt.Sprintf("list=%d,nodes=%d", list.length, size), func(t *testing.T) {
				setDefault(t, "rapid.seed", (100*list.length+size)<<20)
				setDefault(t, "rapid.checks", long.Pick(list.cases/4, list.cases))
				rapid.Check(t, func(t *rapid.T) {
					count := size + spareHosts
					places := rapid.SliceOfNDistinct(rapid.Byte(), count, count, rapid.ID).Draw(t, "places")
					w := newWorld(t, list.length, places...)
					w.form(size)
					play(t, w)
				})
			})
		}
	}
}

// setDefault sets one of rapid's flags, unless the user has.
func setDefault(t *testing.T, name string, value int) {
	_, chosen := os.LookupEnv(strings.ToUpper(strings.ReplaceAll(name, ".", "_")))
	flag.Visit(func(f *flag.Flag) { chosen = chosen || f.Name == name })
	if chosen {
		return
	}
	if err := flag.Lookup(name).Value.Set(strconv.Itoa(value)); err != nil {
		t.Fatal(err)
	}
}
