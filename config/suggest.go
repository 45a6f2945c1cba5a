package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

const quorumIsMajority = "the quorum is always a majority of store.copies"

// removedKeys says why each key that an older file may still have is gone.
var removedKeys = map[string]string{
	"store.write_quorum": quorumIsMajority,
	"store.read_quorum":  quorumIsMajority,
}

func unknownKey(name string) error {
	name = strings.ToLower(name)
	if why, removed := removedKeys[name]; removed {
		return fmt.Errorf("no longer a setting, as %s; delete the line", why)
	}
	if slices.Contains(fileSections(), name) {
		return fmt.Errorf("is a section, not a key; write [%s] on a line of its own, and its keys below", name)
	}
	section, leaf := sectionOf(name), leafOf(name)
	var homes, neighbours []string
	for _, k := range keys {
		home, known := sectionOf(k.name), leafOf(k.name)
		switch {
		case known == leaf && home == "":
			homes = append(homes, "above the first section")
		case known == leaf:
			homes = append(homes, "under ["+home+"]")
		case home == section:
			neighbours = append(neighbours, known)
		}
	}
	if len(homes) > 0 {
		return fmt.Errorf("in the wrong section; move %s %s", leaf, strings.Join(homes, " or "))
	}
	if guesses := similarKeys(name); len(guesses) > 0 {
		return fmt.Errorf("unknown key; did you mean %s?", strings.Join(guesses, " or "))
	}
	if section == servicesSection {
		return errors.New("only a file can name a service")
	}
	if len(neighbours) == 0 {
		return checkSection(section)
	}
	return fmt.Errorf("unknown key; the keys here are %s", strings.Join(neighbours, ", "))
}

func checkSection(name string) error {
	name = strings.ToLower(name)
	known := fileSections()
	if slices.Contains(known, name) {
		return nil
	}
	if slices.ContainsFunc(keys, func(k key) bool { return k.name == name }) {
		return fmt.Errorf("is a key, not a section; write %s = VALUE", name)
	}
	if guesses := nearest(name, known, strings.ToLower); len(guesses) > 0 {
		return fmt.Errorf("unknown section; did you mean [%s]?", guesses[0])
	}
	return fmt.Errorf("unknown section; the sections are %s", strings.Join(known, ", "))
}

// meantSection returns the section that name is, or is a slip for.
func meantSection(name string) (section string, found bool) {
	guesses := nearest(strings.ToLower(name), fileSections(), strings.ToLower)
	if len(guesses) != 1 {
		return "", false
	}
	return guesses[0], true
}

// fileSections returns all that a file may have: those of the keys, and that of the services.
func fileSections() []string { return append(sections(), servicesSection) }

func sections() []string {
	var names []string
	for _, k := range keys {
		names = append(names, sectionOf(k.name))
	}
	return slices.Compact(names)[1:] // the top level comes first
}

// similarKeys returns the keys that name may be a slip for: by whole name or,
// failing that, by the part after the section.
func similarKeys(name string) []string {
	var names []string
	for _, k := range keys {
		names = append(names, k.name)
	}
	if guesses := nearest(name, names, strings.ToLower); len(guesses) > 0 {
		return guesses
	}
	return nearest(leafOf(name), names, leafOf)
}

// nearest returns the candidates whose part is fewest edits from name, if any is close.
func nearest(name string, candidates []string, part func(string) string) []string {
	if len(name) > maxQuotedRunes {
		return nil
	}
	var best []string
	limit := min(1+len(name)/5, 3)
	for _, candidate := range candidates {
		switch edits := editDistance(name, part(candidate)); {
		case edits < limit:
			best, limit = []string{candidate}, edits
		case edits == limit:
			best = append(best, candidate)
		}
	}
	return best
}

// editDistance counts insertions, deletions, changes and swaps of neighbours.
func editDistance(a, b string) int {
	cost := make([][]int, len(a)+1)
	for i := range cost {
		cost[i] = make([]int, len(b)+1)
		for j := range cost[i] {
			switch {
			case i == 0 || j == 0:
				cost[i][j] = i + j
			case a[i-1] == b[j-1]:
				cost[i][j] = cost[i-1][j-1]
			default:
				cost[i][j] = 1 + min(cost[i-1][j], cost[i][j-1], cost[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					cost[i][j] = min(cost[i][j], 1+cost[i-2][j-2])
				}
			}
		}
	}
	return cost[len(a)][len(b)]
}
