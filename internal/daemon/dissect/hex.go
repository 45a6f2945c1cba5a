package dissect

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
)

// maxText holds the largest UDP datagram, however its hex is spaced.
const maxText = 1 << 20

// ParseHex reads bytes in hex as people paste them: in either case, in groups
// that white space, colons, commas or dashes divide, and that may begin with 0x or \x.
func ParseHex(r io.Reader) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(r, maxText+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxText {
		return nil, errors.New("over 1 MiB of text is more than one datagram")
	}
	divides := func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(":,-\ufeff", r) }
	var digits []byte
	for group := range strings.FieldsFuncSeq(strings.ReplaceAll(string(text), `\x`, " 0x"), divides) {
		if strings.HasPrefix(group, "0x") || strings.HasPrefix(group, "0X") {
			group = group[2:]
			if len(group) == 1 {
				group = "0" + group
			}
		}
		for _, r := range group {
			if !unicode.Is(unicode.ASCII_Hex_Digit, r) {
				return nil, fmt.Errorf("%q, after %d digits, is not a hex digit", r, len(digits))
			}
			digits = append(digits, byte(r))
		}
	}
	switch {
	case len(digits) == 0:
		return nil, errors.New("there are no hex digits")
	case len(digits)%2 != 0:
		return nil, fmt.Errorf("%d hex digits are not whole bytes", len(digits))
	}
	return hex.AppendDecode(nil, digits)
}
