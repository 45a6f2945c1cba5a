package backup

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

const (
	takesText   = "text in quotes"
	takesBytes  = "base64 in quotes"
	takesNumber = "a whole number"
	takesFlag   = "true or false"
	takesTime   = `a time such as "2030-01-31T12:00:00Z"`
)

// fieldTakes describes each field of line.
var fieldTakes = map[string]string{
	"format": takesText, "format_version": takesNumber, "exported": takesTime,
	"key": takesBytes, "value": takesBytes, "version": takesText, "expires": takesTime,
	"deleted": takesFlag, "corrupt": takesFlag, "end": takesFlag, "records": takesNumber,
}

// explain says, in the format's terms and not the decoder's, why text is not a line.
// A bad value comes before an unknown field, which a header may have.
func explain(text []byte) error {
	var fields map[string]json.RawMessage
	err := json.Unmarshal(text, &fields)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("the line is not valid JSON at byte %d", syntax.Offset)
	}
	unknown := errors.New("the line is not one JSON object with each field once")
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		takes, known := fieldTakes[strings.ToLower(name)]
		if !known {
			unknown = fmt.Errorf("unknown field %.40q", name)
		} else if json.Unmarshal(fmt.Appendf(nil, "{%q:%s}", name, fields[name]), new(line)) != nil {
			return fmt.Errorf("%q must be %s", name, takes)
		}
	}
	return unknown
}
