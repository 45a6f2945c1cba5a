package main

import (
	"fmt"
	"os"
	"os/exec"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

// build compiles a contestant and returns its path.
func build(program string) string {
	path := "bin/" + program
	source := "./contestants/" + program
	cmd := exec.Command("go", "build", "-o", path, source)
	if program == "opendht" {
		flags := strings.Fields(string(meter.Must(exec.Command("pkg-config", "--cflags", "--libs", "opendht").Output())))
		cmd = exec.Command("c++", append([]string{"-std=c++17", "-O2", "-pthread", "-o", path, source + "/main.cpp"}, flags...)...)
	}
	cmd.Stderr = os.Stderr
	if err := cmd.Run(); err != nil {
		meter.Check(fmt.Errorf("cannot build %s: %w", program, err))
	}
	return path
}

// available reports whether a contestant can be built, and prints a note if not.
func available(program string) bool {
	if program != "opendht" {
		return true
	}
	if _, err := exec.LookPath("c++"); err == nil && exec.Command("pkg-config", "--exists", "opendht").Run() == nil {
		return true
	}
	fmt.Print("OpenDHT is skipped. On Debian or Ubuntu: `apt-get install g++ pkg-config libopendht-dev`.\n\n")
	return false
}
