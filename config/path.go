package config

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
)

// The words that [Config.DataDir] takes in place of a path. For a directory of
// such a name, write "./auto".
const (
	// DataDirAuto is a directory under $XDG_STATE_HOME/enecuum-chord, named for the node's
	// port and for who may join.
	DataDirAuto = "auto"
	// DataDirOff keeps the node's copies in memory, so that they end with it.
	DataDirOff = "off"
)

func parsePath(text string) (string, error) { return text, nil }

func parseDataDir(text string) (string, error) {
	if isDataDirWord(text) {
		return strings.ToLower(text), nil
	}
	return text, nil
}

func isDataDirWord(text string) bool {
	return strings.EqualFold(text, DataDirAuto) || strings.EqualFold(text, DataDirOff)
}

// shellSyntax is what a shell would have taken out of a path. A TOML file, an env
// file and Go code pass it on, and the node would make a directory of that name.
var shellSyntax = []struct {
	pattern *regexp.Regexp
	fault   string
}{
	{regexp.MustCompile(`(^|/)~(/|$)|^~`), "has a ~, which only a shell expands; write the path in full"},
	{regexp.MustCompile("\\$[\\pL_{(]|%[\\pL_]\\w+%|`"),
		"has a variable or a command, which only a shell expands; write the path in full"},
	{regexp.MustCompile(`["“”]|^['‘’]|['‘’]$`), "has quotes, which only a shell removes; write the path without them"},
	{regexp.MustCompile(`\s#(\s|$)`), "has a comment; put that on a line of its own"},
}

// checkPath refuses a path that cannot be what was meant. It does not look at the disk.
func checkPath(path string) error {
	if !isPrintable(path) {
		return errors.New(quote(path) + " has an unprintable character; put a path with backslashes in 'single quotes'")
	}
	for _, syntax := range shellSyntax {
		if syntax.pattern.MatchString(filepath.ToSlash(path)) {
			return fmt.Errorf("%s %s", quote(path), syntax.fault)
		}
	}
	return nil
}

// checkSecretPath also refuses the secret itself, which errors and check-config would then print.
func checkSecretPath(path string) error {
	name := filepath.Base(path)
	hasExtension := strings.Contains(name, ".")
	if secretText.MatchString(name) && !hasExtension {
		return errors.New("this is a secret, not a path; save it in a file and name that")
	}
	return checkPath(path)
}

// besideFile resolves a relative path against the folder of the file that
// gave it, so that the working directory does not matter.
func besideFile(file, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	// A faulty path stays as it was written, so that its error quotes that.
	if checkPath(path) != nil {
		return path
	}
	if absolute, err := filepath.Abs(file); err == nil {
		file = absolute
	}
	return filepath.Join(filepath.Dir(file), path)
}
