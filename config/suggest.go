package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// This file guesses what was meant by a key or a section that does not exist.

const quorumIsMajority = "the quorum is always a majority of store.copies"

// removedKeys says why each key that an older file may still have is gone.
var removedKeys = map[string]string{
	"store.write_quorum": quorumIsMajority,
	"store.read_quorum":  quorumIsMajority,
}

// unknownKey returns the most useful thing to say of a name that is no key.
func unknownKey(name string) error {
	name = strings.ToLower(name)
	section := sectionOf(name)
	leaf := leafOf(name)
	if why, removed := removedKeys[name]; removed {
		return fmt.Errorf("no longer a setting, as %s; delete the line", why)
	}
	if slices.Contains(fileSections(), name) {
		return fmt.Errorf("is a section, not a key; write [%s] on a line of its own, and its keys below", name)
	}
	if places := placesOfLeaf(leaf); len(places) > 0 {
		return fmt.Errorf("in the wrong section; move %s %s", leaf, strings.Join(places, " or "))
	}
	if guesses := similarKeys(name); len(guesses) > 0 {
		return fmt.Errorf("unknown key; did you mean %s?", strings.Join(guesses, " or "))
	}
	if section == servicesSection {
		return errors.New("only a file can name a service")
	}
	if leaves := leavesIn(section); len(leaves) > 0 {
		return fmt.Errorf("unknown key; the keys here are %s", strings.Join(leaves, ", "))
	}
	return checkSection(section)
}

// placesOfLeaf says, in words, where in a file there are keys of this name.
func placesOfLeaf(leaf string) (places []string) {
	for _, k := range keys {
		switch {
		case k.name == leaf:
			places = append(places, "above the first section")
		case leafOf(k.name) == leaf:
			places = append(places, "under ["+sectionOf(k.name)+"]")
		}
	}
	return places
}

func leavesIn(section string) (leaves []string) {
	for _, k := range keys {
		if sectionOf(k.name) == section {
			leaves = append(leaves, leafOf(k.name))
		}
	}
	return leaves
}

// checkSection returns nil if a file may have a section of this name, in any letter case.
func checkSection(name string) error {
	name = strings.ToLower(name)
	known := fileSections()
	if slices.Contains(known, name) {
		return nil
	}
	if slices.ContainsFunc(keys, func(k key) bool { return k.name == name }) {
		return fmt.Errorf("is a key, not a section; write %s = VALUE", name)
	}
	if guesses := nearest(name, known, wholeName); len(guesses) > 0 {
		return fmt.Errorf("unknown section; did you mean [%s]?", guesses[0])
	}
	return fmt.Errorf("unknown section; the sections are %s", strings.Join(known, ", "))
}

// meantSection returns the section that name is, or is a slip for. It finds none if several are as near.
func meantSection(name string) (section string, found bool) {
	guesses := nearest(strings.ToLower(name), fileSections(), wholeName)
	if len(guesses) != 1 {
		return "", false
	}
	return guesses[0], true
}

// similarKeys returns the key that name is, or the keys that it may be a slip for: by whole name or,
// failing that, by the part after the section.
func similarKeys(name string) []string {
	var names []string
	for _, k := range keys {
		names = append(names, k.name)
	}
	if guesses := nearest(name, names, wholeName); len(guesses) > 0 {
		return guesses
	}
	return nearest(leafOf(name), names, leafOf)
}

func wholeName(name string) string { return name }

// nearest returns the candidates that are fewest edits from name, if any is close enough
// to be a slip. Of each candidate it compares only what part returns.
func nearest(name string, candidates []string, part func(string) string) []string {
	// Any name may have one slip, and a longer one more.
	const lettersPerSlip, maxSlips = 5, 3
	if len(name) > maxQuotedRunes { // no key is so long, and comparing it would be slow
		return nil
	}
	var best []string
	fewestEdits := min(1+len(name)/lettersPerSlip, maxSlips)
	for _, candidate := range candidates {
		switch edits := editDistance(name, part(candidate)); {
		case edits < fewestEdits:
			best = []string{candidate}
			fewestEdits = edits
		case edits == fewestEdits:
			best = append(best, candidate)
		}
	}
	return best
}

// editDistance counts the insertions, deletions, changes and swaps of neighbours that turn a into b.
func editDistance(a, b string) int {
	// cost[i][j] is the distance from a[:i] to b[:j].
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
				if endsAreSwapped(a[:i], b[:j]) {
					cost[i][j] = min(cost[i][j], 1+cost[i-2][j-2])
				}
			}
		}
	}
	return cost[len(a)][len(b)]
}

// endsAreSwapped reports whether a and b end in the same two letters, in opposite orders.
func endsAreSwapped(a, b string) bool {
	if len(a) < 2 || len(b) < 2 {
		return false
	}
	return a[len(a)-1] == b[len(b)-2] && a[len(a)-2] == b[len(b)-1]
}
