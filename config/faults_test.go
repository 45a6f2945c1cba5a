package config

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// wantFaults checks that err has exactly one line for each part, in order.
func wantFaults(t *testing.T, err error, parts ...string) {
	t.Helper()
	lines := strings.Split(fmt.Sprint(err), "\n")
	same := len(lines) == len(parts)
	for i := 0; same && i < len(parts); i++ {
		same = strings.Contains(lines[i], parts[i])
	}
	if !same {
		t.Errorf("got\n%v\nwant lines with %q", err, parts)
	}
}

func TestEveryMistakeIsToldOnceAndInOrder(t *testing.T) {
	for text, want := range map[string][]string{
		"prot = 1\nip = 1.2.3.4\napi: x\nrole = 'boss'": {":1: prot: unknown", ":2: ip: text needs quotes"},
		"ip = \"a\nport = 0":                            {":1: ip: cannot read"},
		"seed = [\n'a',\n\nport = 0":                    {`:4: cannot read "port = 0" as part of the value that begins above`},
		"seed = ['a'\n[store]\ncopies = 0":              {`:2: cannot read "[store]" as part of the value`},
		"store = {copies = 1\n[cube]\nx = 0":            {`:2: cannot read "[cube]" as part of the value`},
		"seed = [\nb c,\n'a',\n]\nport = 0":             {`:2: cannot read "b c," as part of the value`},
		"seed: [\n'a',\n]\nport = 0":                    {":1: seed: the = is missing"},
		"se ed = [\n'a',\n'b'\n]\nport = 0":             {":1: cannot read"},
		"seed =\n'a',\n]\nport = 1\n'b',":               {":1: seed: the value is missing"},
		"api = 'a' b":                                   {"but got 'b';"},
		"seed = [\n'a:0',\n'b',\n'c:0']":                {`:1: seed: "a:0"`, `:1: seed: "c:0"`},
		"seed = [" + strings.Repeat("'a',", 70) + "]":   {"more than 64 seeds"},
		"api = '''\nport = 0\n'''\nport = 0":            {":1: api:", ":4: port:"},
		"api = '''\nport = 0\n":                         {":2: cannot read"},
		"[timeout]\nack = '1s'\nupdate = 'x'":           {":1: timeout: unknown section", ":3: timeouts.update:"},
		"[timeouts\nack = '1s'\nupdate = 'x'":           {":1: timeouts: cannot read"},
		"timeouts:\nack = '1s'":                         {"write [timeouts]"},
		"[store] x\ncopies = 1":                         {":1: cannot read"},
		"[[store]]\ncopies = 1":                         {"no section repeats"},
		"[colours]\nred = 1\n[store]\ncopies = 0":       {":1: colours:", ":4: store.copies:"},
		"colours = {red = 1}\nstor = {copies = 0}":      {":1: colours:", ":2: stor:", ":2: store.copies:"},
		"role = 'client'\nport = 0":                     {":1: role: a client cannot", ":2: port:"},
		"role = 'client'\nsed = 'a'":                    {":2: sed:"},
		"role = 'client'\nseed = a":                     {":2: seed:"},
		"role = 'client'\n= 'a'":                        {":2: cannot read"},
		"role = 'client'\n[store]\nseed = 'a'":          {":3: store.seed: in the wrong section"},
		"[cube]\ndimension = 500\ns_min = 5":            {":2: cube.dimension:"},
		"cube.s_min = 5\ncube = 2":                      {":2: cube: key cube is already defined"},
		"prot = 1\nport = 'x'\n\n[store]\n\ncopis = 1\ncopies = 0\n[cube]\n[routing]\nmode = 'y'": {":1: prot:", ":2: port:", ":6: store.copis:", ":7: store.copies:", ":10: routing.mode:"},
		"role = 'client'\nport = \nseed = 'a'":                                                    {":2: port: the value is missing"},
		"-----BEGIN PRIVATE KEY-----\nc2VjcmV0\n-----END---":                                      {":1: cannot read"},
	} {
		t.Run(text, func(t *testing.T) {
			_, err := Load(writeFile(t, text), nil)
			wantFaults(t, err, want...)
		})
	}
}

func TestVariablesAndFlagsFollowTheFileWhoseFirstFaultFillsTheFields(t *testing.T) {
	path := writeFile(t, "\nport = 0\nip = ")
	_, err := Load(path, []string{"ENECUUM_CHORD_ROLE=x", "ENECUUM_CHORD_PROT=1"}, Override{"bind", "x", "--bind"}, Override{"api", "x", "--api"})
	wantFaults(t, err, ":2: port", ":3: ip", "ENECUUM_CHORD_ROLE", "ENECUUM_CHORD_PROT", "--bind", "--api")
	first, ok := err.(*Error) //nolint:errorlint // programs assert the type directly
	if !ok || first.File != path || first.Line != 2 || first.Key != "port" || strings.Contains(first.Err.Error(), "\n") {
		t.Errorf("got %#v", err)
	}
}

func TestTheListOfMistakesIsBounded(t *testing.T) {
	var want []string
	for line := 1; line <= maxFaults; line++ {
		want = append(want, fmt.Sprintf(":%d: colour", line))
	}
	unknownKeys := func(count int) (text string) {
		for i := range count {
			text += fmt.Sprintf("colour%d = 1\n", i)
		}
		return text
	}
	_, err := Load(writeFile(t, unknownKeys(maxFaults)), nil)
	wantFaults(t, err, want...)
	_, err = Load(writeFile(t, unknownKeys(1000)), nil)
	wantFaults(t, err, append(want, "there are more mistakes")...)
}

func TestRulesReadKnownKeys(t *testing.T) {
	for _, r := range rules {
		for _, name := range r.reads {
			if _, known := findKey(name); !known {
				t.Errorf("%s is no key", name)
			}
		}
	}
}

func TestDaysAreReadAndPrintedAsHours(t *testing.T) {
	c := mustLoad(t, "store.tombstone = '2w'", []string{"ENECUUM_CHORD_STORE_REPAIR=0.5d"})
	if c.Store.Repair != 12*time.Hour || !strings.Contains(c.TOML(), `tombstone = "336h"`) {
		t.Errorf("got %s", c.TOML())
	}
}
