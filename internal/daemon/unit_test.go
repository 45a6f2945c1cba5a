package daemon

import (
	"os"
	"regexp"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
)

func TestTheUnitLeavesTimeForAHandover(t *testing.T) {
	unit, err := os.ReadFile("../../conf/enecuum-chord.service")
	if err != nil {
		t.Fatal(err)
	}
	line := regexp.MustCompile(`(?m)^TimeoutStopSec=(\S+)`).FindSubmatch(unit)
	if line == nil {
		t.Fatal("the unit has no TimeoutStopSec")
	}
	if got, err := time.ParseDuration(string(line[1])); err != nil || got < stopTime(config.Default()) {
		t.Errorf("TimeoutStopSec = %v, %v; want at least %v", got, err, stopTime(config.Default()))
	}
}
