package main

import (
	"bytes"
	"fmt"
	"os/exec"
)

// command runs a tool to its end. It takes no context, since an interrupted soak undoes its faults with it.
func command(program string, args ...string) error {
	_, err := output(program, args...)
	return err
}

func output(program string, args ...string) (string, error) {
	out, err := exec.Command(program, args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s %q: %w: %s", program, args, err, bytes.TrimSpace(out))
	}
	return string(out), nil
}
