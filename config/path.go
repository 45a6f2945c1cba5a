package config

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"
)

func parsePath(text string) (string, error) { return text, nil }

func checkPath(path string) error {
	switch {
	case printable(path) != path:
		return errors.New(quote(path) + " has an unprintable character; put a path with backslashes in 'single quotes'")
	case slices.Contains(strings.Split(filepath.ToSlash(path), "/"), "~"):
		return errors.New(quote(path) + " has a ~, which only a shell expands; write the path in full")
	}
	return nil
}

// checkSecretPath also refuses the secret itself, which errors and check-config would then print.
func checkSecretPath(path string) error {
	if name := filepath.Base(path); secretText.MatchString(name) && !strings.Contains(name, ".") {
		return errors.New("this is a secret, not a path; save it in a file and name that")
	}
	return checkPath(path)
}

// besideFile makes a path that a file gives independent of the working directory.
func besideFile(file, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	if absolute, err := filepath.Abs(file); err == nil {
		file = absolute
	}
	return filepath.Join(filepath.Dir(file), path)
}
