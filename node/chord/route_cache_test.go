package chord

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
)

func (s *still) cachedRanges() string {
	var ranges []string
	for _, p := range s.cache.peers {
		ranges = append(ranges, fmt.Sprint(placeOf(p.cached.from), "-", placeOf(p.ID)))
	}
	return strings.Join(ranges, " ")
}

func TestNewerRangeCorrectsTheCache(t *testing.T) {
	s := newStill(t, config.Fast)
	for _, step := range []struct {
		news        string
		from, owner place
		want        string
	}{
		{"a first range", 100, 120, "100-120"},
		{"one after it", 150, 160, "100-120 150-160"},
		{"one before it", 60, 70, "60-70 100-120 150-160"},
		{"a known owner", 90, 120, "60-70 90-120 150-160"},
		{"a joiner", 90, 110, "60-70 90-110 110-120 150-160"},
		{"two departures", 80, 160, "60-70 80-160"},
	} {
		s.learn(step.from, step.owner)
		stillWants(s, "after "+step.news, s.cachedRanges(), step.want)
	}
}

func TestFullCacheMostlyEvictsTheEntryOfLeastUse(t *testing.T) {
	for name, addUseless := range map[string]func(*still){
		"narrow":  func(s *still) { s.learn(149, 150) },
		"suspect": func(s *still) { s.learn(100, 150); s.suspect(150) },
		"stale":   func(s *still) { s.learn(100, 150); s.outliveCache() },
	} {
		s, evicted := newStill(t, config.Fast), 0
		s.cache.size = 2
		for range 100 {
			s.cache.peers = nil
			addUseless(s)
			s.learn(60, 70)
			s.learn(190, 200)
			if s.cachedRanges() == "60-70 190-200" {
				evicted++
			}
		}
		if evicted < 80 { // four samples of two entries find it 15 times in 16
			t.Errorf("the %s entry was evicted %d times in 100", name, evicted)
		}
	}
}

func TestCacheEntryLastsATenthOfANodesLifetime(t *testing.T) {
	for gone, want := range map[int]time.Duration{0: maxCacheAge, 1: 100 * time.Second, 4: 25 * time.Second} {
		var c routeCache
		c.watch(100*time.Second, 10, gone)
		if c.maxAge != want {
			t.Errorf("%d gone in 1000 node-seconds: entries last %v, want %v", gone, c.maxAge, want)
		}
	}
}
