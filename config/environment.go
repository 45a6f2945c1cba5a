package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

const variablePrefix = "ENECUUM_CHORD_"

// variableName turns "store.copies" into "ENECUUM_CHORD_STORE_COPIES".
func variableName(keyName string) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(keyName, ".", "_"))
}

// loadEnvironment loads the variables that have our prefix. An empty one counts as unset.
func (l *loader) loadEnvironment(environ []string) {
	listsBegun := map[string]bool{}
	for _, pair := range environ {
		name, text, _ := strings.Cut(pair, "=")
		upper := strings.ToUpper(name)
		rest, ours := strings.CutPrefix(upper, variablePrefix)
		// The command line reads CONFIG, and test suites read TEST_*.
		isReadElsewhere := rest == "CONFIG" || strings.HasPrefix(rest, "TEST_")
		if !ours || isReadElsewhere || trim(text) == "" {
			continue
		}
		i := slices.IndexFunc(keys, func(k key) bool { return variableName(k.name) == upper })
		if i < 0 {
			l.report(place{origin: name}.fault("", unknownVariable(strings.ToLower(rest))))
			continue
		}
		l.loadOverride(Override{Key: keys[i].name, Value: text, Origin: name}, listsBegun)
	}
}

// unknownVariable is unknownKey for a variable, whose name is given in lower case and without the prefix.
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
