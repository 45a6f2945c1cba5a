package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

const variablePrefix = "ENECUUM_CHORD_"

func variableName(keyName string) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(keyName, ".", "_"))
}

// loadEnvironment picks out our variables. An empty one is unset.
// CONFIG belongs to the command line and TEST_* to test suites.
func (l *loader) loadEnvironment(environ []string) {
	cleared := map[string]bool{}
	for _, pair := range environ {
		name, text, _ := strings.Cut(pair, "=")
		upper := strings.ToUpper(name)
		rest, ours := strings.CutPrefix(upper, variablePrefix)
		if !ours || trim(text) == "" || rest == "CONFIG" || strings.HasPrefix(rest, "TEST_") {
			continue
		}
		i := slices.IndexFunc(keys, func(k key) bool { return variableName(k.name) == upper })
		if i < 0 {
			l.report(place{origin: name}.fault("", unknownVariable(strings.ToLower(rest))))
			continue
		}
		l.loadOverride(Override{Key: keys[i].name, Value: text, Origin: name}, cleared)
	}
}

func unknownVariable(name string) error {
	for removed, why := range removedKeys {
		if variableName(removed) == variableName(name) {
			return fmt.Errorf("no longer a setting, as %s; unset it", why)
		}
	}
	guesses := similarKeys(name)
	if len(guesses) == 0 {
		return errors.New("unknown variable; unset it, or name a key as " + variablePrefix + "SECTION_KEY")
	}
	for i, guess := range guesses {
		guesses[i] = variableName(guess)
	}
	return fmt.Errorf("unknown variable; did you mean %s?", strings.Join(guesses, " or "))
}
