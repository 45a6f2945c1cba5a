//go:build unix

package promises

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// facts is a set of statements that hold for one build, such as "sim --nodes needs a value".
// A promise is kept if each fact of the release is a fact of the tree, so additions pass.
type facts map[string]bool

func (f facts) add(words ...string) { f[strings.Join(words, " ")] = true }

// requireKept ends the test with the promised facts that are not among the actual ones.
func requireKept(t *testing.T, promised, actual facts) {
	t.Helper()
	if len(promised) == 0 {
		t.Fatal("nothing was learnt from the release")
	}
	lost := slices.DeleteFunc(slices.Sorted(maps.Keys(promised)), func(fact string) bool { return actual[fact] })
	if len(lost) > 0 {
		t.Fatalf("true of the release, but not of the working tree:\n  %s", strings.Join(lost, "\n  "))
	}
}

// walkJSON visits a value and all that it holds, each with a path such as ".fingers[2].id".
func walkJSON(t *testing.T, path string, value json.RawMessage, visit func(path string, value json.RawMessage)) {
	t.Helper()
	visit(path, value)
	switch value[0] {
	case '{':
		var fields map[string]json.RawMessage
		must(t, json.Unmarshal(value, &fields))
		for name, field := range fields {
			if _, err := netip.ParseAddrPort(name); err == nil {
				name = "ADDRESS" // it differs from run to run
			}
			walkJSON(t, path+"."+name, field, visit)
		}
	case '[':
		var elements []json.RawMessage
		must(t, json.Unmarshal(value, &elements))
		for i, element := range elements {
			walkJSON(t, fmt.Sprintf("%s[%d]", path, i), element, visit)
		}
	}
}

// walkAllJSON is walkJSON for each value of a text, which may hold none.
func walkAllJSON(t *testing.T, text string, visit func(path string, value json.RawMessage)) {
	t.Helper()
	for decoder := json.NewDecoder(strings.NewReader(text)); decoder.More(); {
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			t.Fatalf("%v in %.200q", err, text)
		}
		walkJSON(t, "", value, visit)
	}
}

func jsonType(value json.RawMessage) string {
	switch value[0] {
	case '{':
		return "an object"
	case '[':
		return "an array"
	case '"':
		return "a string"
	case 't', 'f':
		return "a boolean"
	case 'n':
		return "null"
	default:
		return "a number"
	}
}

// addTypes states the type of each field in text, whatever its index in an array.
func (f facts) addTypes(t *testing.T, subject, text string) {
	t.Helper()
	walkAllJSON(t, text, func(path string, value json.RawMessage) {
		f.add(subject+":", arrayIndex.ReplaceAllString(path, "[]"), "is", jsonType(value))
	})
}

// addValues states the value of each field in text. Of an error it states only that there is one,
// since the wording is for people.
func (f facts) addValues(t *testing.T, subject, text string) {
	t.Helper()
	walkAllJSON(t, text, func(path string, value json.RawMessage) {
		switch {
		case value[0] == '[':
			var elements []json.RawMessage
			must(t, json.Unmarshal(value, &elements))
			f.add(subject+":", path, "has the length", fmt.Sprint(len(elements)))
		case value[0] == '{' || path == ".error":
			f.add(subject+":", path, "is", jsonType(value))
		default:
			f.add(subject+":", path, "=", string(value))
		}
	})
}

var arrayIndex = regexp.MustCompile(`\[\d+\]`)
