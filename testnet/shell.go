package testnet

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
)

// plainWord matches a word that needs no quotes in any shell.
var plainWord = regexp.MustCompile(`^[\w./+:@-]+$`)

// shellCommand returns a word that runs binary from any directory, since another
// terminal seldom opens in this one: its bare name if PATH leads to it, and
// otherwise its absolute path.
func shellCommand(binary string) string {
	if absolute, err := filepath.Abs(binary); err == nil {
		binary = absolute
	}
	if found, err := exec.LookPath(filepath.Base(binary)); err == nil && found == binary {
		binary = filepath.Base(binary)
	}
	return shellQuote(binary)
}

func shellQuote(word string) string {
	switch {
	case plainWord.MatchString(filepath.ToSlash(word)):
		return word
	case runtime.GOOS == "windows":
		return `"` + word + `"`
	default:
		return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
}
