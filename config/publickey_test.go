package config

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
)

var (
	firstKey, secondKey = PublicKey{0xab, 31: 1}, PublicKey{0xcd}
	firstDigits         = "ab" + strings.Repeat("00", 30) + "01"
)

func TestAPublicKeyReadsBackAsPeopleCopyIt(t *testing.T) {
	text := "ed25519:" + firstDigits
	if got, err := json.Marshal(firstKey); err != nil || string(got) != `"`+text+`"` {
		t.Errorf("got %s, %v", got, err)
	}
	for _, text := range []string{text, strings.ToUpper(text), " " + text + "\r\n"} {
		var got PublicKey
		if err := got.UnmarshalText([]byte(text)); err != nil || got != firstKey {
			t.Errorf("%q: got %s, %v", text, got, err)
		}
	}
}

func TestABadPublicKeyIsRefusedAndNotQuoted(t *testing.T) {
	good := firstKey.String()
	for text, fault := range map[string]string{
		"": "is empty", firstDigits: "does not begin so", good + " " + good: "holds several",
		good[:len(good)-2]: "has 62", good + "0": "has 65", good[:len(good)-1] + "g": "has other characters",
	} {
		got := secondKey
		err := got.UnmarshalText([]byte(text))
		if err == nil || !strings.Contains(err.Error(), fault) || strings.Contains(err.Error(), firstDigits[:8]) || got != secondKey {
			t.Errorf("%q: got %s, %v", text, got, err)
		}
	}
}

func TestPublishersComeFromAFileOrAVariable(t *testing.T) {
	one, both := fmt.Sprintf("publishers = %q", secondKey), []PublicKey{firstKey, secondKey}
	for _, c := range []struct {
		file    string
		environ []string
		want    []PublicKey
	}{
		{one, nil, both[1:]},
		{fmt.Sprintf("publishers = [%q, %q]", firstKey, secondKey), nil, both},
		{one, []string{fmt.Sprintf("ENECUUM_CHORD_PUBLISHERS=%s, %s", firstKey, secondKey)}, both},
	} {
		if got := mustLoad(t, c.file, c.environ).Publishers; !slices.Equal(got, c.want) {
			t.Errorf("%s, %v: got %v", c.file, c.environ, got)
		}
	}
}

func TestBadPublishersAreNamed(t *testing.T) {
	for want, value := range map[string]string{
		"not a public key":    fmt.Sprintf("%q, %q", secondKey, firstDigits),
		"all zeros":           fmt.Sprintf("%q", PublicKey{}),
		"more than 1024 keys": strings.Repeat(fmt.Sprintf("%q,", firstKey), maxPublishers+1),
	} {
		_, err := Load(writeFile(t, "publishers = ["+value+"]"), nil)
		wantError(t, err, "publishers")
		wantError(t, err, want)
	}
}
