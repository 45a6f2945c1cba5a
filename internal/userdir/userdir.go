// Package userdir finds the directory where the program keeps a user's own files:
// the key of that user's local nodes, and the data of nodes that name no other place.
package userdir

import (
	"fmt"
	"os"
	"os/user"
	"path/filepath"
)

// Variable is the environment variable that moves the directory.
const Variable = "XDG_STATE_HOME"

const privateMode = 0o700

// State returns the user's directory, $XDG_STATE_HOME/enecuum-chord or else ~/.local/state/enecuum-chord.
// It makes the directory if that is missing, and sees to it that no other user can enter.
func State() (string, error) {
	dir, err := Path()
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, privateMode); err != nil {
		return "", fmt.Errorf("cannot make this user's directory (see $%s): %w", Variable, err)
	}
	// This also refuses a directory that another user has made first, unless we are root.
	if err := os.Chmod(dir, privateMode); err != nil {
		return "", fmt.Errorf("cannot make this user's directory private, so another user may own it (see $%s): %w", Variable, err)
	}
	return dir, nil
}

// Path returns the directory of [State], and makes nothing.
func Path() (string, error) {
	base := os.Getenv(Variable)
	if base == "" {
		home, err := homeDir()
		if err != nil {
			return "", fmt.Errorf("cannot find this user's home: %w; set $%s", err, Variable)
		}
		base = filepath.Join(home, ".local", "state")
	}
	// A relative path would give a node other data in each working directory.
	if !filepath.IsAbs(base) {
		return "", fmt.Errorf("cannot find this user's directory: %q is not an absolute path; set $%s to one", base, Variable)
	}
	return filepath.Join(base, "enecuum-chord"), nil
}

// homeDir falls back on the user's account for a program that runs with no $HOME, as a system service does.
func homeDir() (string, error) {
	if home, err := os.UserHomeDir(); err == nil {
		return home, nil
	}
	account, err := user.Current()
	if err != nil {
		return "", err
	}
	return account.HomeDir, nil
}
