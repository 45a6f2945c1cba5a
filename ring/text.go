package ring

import (
	"encoding/hex"
	"fmt"
)

// Parse reads an id from exactly 40 hexadecimal digits, in either case.
func Parse(text string) (ID, error) {
	if len(text) != 2*Size {
		return ID{}, fmt.Errorf("an id is %d hex digits, not %d", 2*Size, len(text))
	}
	var b [Size]byte
	if _, err := hex.Decode(b[:], []byte(text)); err != nil {
		return ID{}, fmt.Errorf("id %q is not hexadecimal", text)
	}
	return FromBytes(b), nil
}

// String returns the id as 40 lower-case hexadecimal digits.
func (id ID) String() string {
	b := id.Bytes()
	return hex.EncodeToString(b[:])
}

// MarshalText returns the same text as String.
func (id ID) MarshalText() ([]byte, error) {
	b := id.Bytes()
	return hex.AppendEncode(nil, b[:]), nil
}

// UnmarshalText accepts what Parse accepts. On error it leaves id unchanged.
func (id *ID) UnmarshalText(text []byte) error {
	parsed, err := Parse(string(text))
	if err != nil {
		return err
	}
	*id = parsed
	return nil
}
