//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
)

// raceOptions must be in the environment of every process of the binary. Most inherit it, and a
// test that makes an environment of its own adds it. A binary without the detector ignores it.
func raceOptions() string { return "GORACE=" + os.Getenv("GORACE") }

// withRaceDetector reports whether these tests were built with -race.
func withRaceDetector() bool {
	build, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// failOnRaces calls run, and then returns an error with each race that a process has reported meanwhile.
// The reports go to files of their own, since many tests kill their nodes and never read their logs.
func failOnRaces(run func()) error {
	dir, err := os.MkdirTemp("", "enecuum-chord-races-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	// Some nodes run as other users.
	if err := os.Chmod(dir, 0o777|os.ModeSticky); err != nil {
		return err
	}
	// A process ends at its first race, so that the test which provoked it is likely to fail too.
	// By default each process would also sleep for a second as it exits.
	options := fmt.Sprintf("log_path=%q halt_on_error=1 atexit_sleep_ms=0", filepath.Join(dir, "pid"))
	if err := os.Setenv("GORACE", options); err != nil {
		return err
	}

	run()

	// Even an empty file counts: its process may have been forbidden to write.
	reports, err := os.ReadDir(dir)
	for _, report := range reports {
		text, unreadable := os.ReadFile(filepath.Join(dir, report.Name()))
		err = errors.Join(err, fmt.Errorf("FAIL: the race detector reports in %s:\n%s", report.Name(), text), unreadable)
	}
	return err
}
