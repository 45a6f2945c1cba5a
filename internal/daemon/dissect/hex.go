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
	digits, err := hexDigits(string(text))
	switch {
	case err != nil:
		return nil, err
	case len(digits) == 0:
		return nil, errors.New("there are no hex digits")
	case len(digits)%2 != 0:
		return nil, fmt.Errorf("%d hex digits are not whole bytes", len(digits))
	}
	return hex.AppendDecode(nil, digits)
}

// hexDigits returns the digits of all the groups in text.
func hexDigits(text string) (digits []byte, err error) {
	text = strings.ReplaceAll(text, `\x`, " 0x") // each \x begins a group
	for group := range strings.FieldsFuncSeq(text, dividesGroups) {
		for _, r := range withoutPrefix(group) {
			if !unicode.Is(unicode.ASCII_Hex_Digit, r) {
				return nil, fmt.Errorf("%q, after %d digits, is not a hex digit", r, len(digits))
			}
			digits = append(digits, byte(r))
		}
	}
	return digits, nil
}

func dividesGroups(r rune) bool {
	const byteOrderMark = '\ufeff'
	return unicode.IsSpace(r) || strings.ContainsRune(":,-", r) || r == byteOrderMark
}

// withoutPrefix takes a 0x off a group. A lone digit after that is a whole byte, as in 0x5.
func withoutPrefix(group string) string {
	if !strings.HasPrefix(group, "0x") && !strings.HasPrefix(group, "0X") {
		return group
	}
	digits := group[len("0x"):]
	if len(digits) == 1 {
		return "0" + digits
	}
	return digits
}
