package handler

import (
	"math"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestTrafficCountsEveryKnownTypeAndNoOther(t *testing.T) {
	var counts traffic
	for kind := range math.MaxUint8 + 1 {
		counts.add(wire.Type(kind))
	}
	byName := counts.byName()
	for kind := range math.MaxUint8 + 1 {
		name := wire.Type(kind).String()
		if unknown := strings.HasPrefix(name, "type_"); unknown == (byName[name] == 1) {
			t.Errorf("%s is counted %d times", name, byName[name])
		}
	}
}
