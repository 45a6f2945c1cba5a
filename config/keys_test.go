package config

import (
	"fmt"
	"net/netip"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

func wantBadTag[T any](t *testing.T, want string) {
	t.Helper()
	defer func() {
		if got := fmt.Sprint(recover()); !strings.Contains(got, "field F") || !strings.Contains(got, want) {
			t.Errorf("%v: got %s, want a panic that names the field, with %q", reflect.TypeFor[T](), got, want)
		}
	}()
	describe[T]()
}

func TestABadTagPanics(t *testing.T) {
	wantBadTag[struct{ F bool }](t, "needs a key")
	wantBadTag[struct {
		F string `key:"f" kind:"pth"`
	}](t, "known kind")
	wantBadTag[struct {
		F int `key:"f" range:"0..5"`
	}](t, "range tag")
	wantBadTag[struct {
		F time.Duration `key:"f" range:"1s to 5s"`
	}](t, "0s is out of range")
	wantBadTag[struct {
		F netip.Addr `key:"f" kind:"local address" default:"x"`
	}](t, "not an IP address")
}

// These are the slips that describe would pass over in silence.
func TestTagsAreWellFormed(t *testing.T) {
	tagName := regexp.MustCompile(`(\w+):"[^"]*"`)
	for _, s := range readSections(t) {
		known := []string{"key", "range"}
		for _, f := range s.fields {
			known = append(known, leafOf(f.key.name))
			for _, tag := range tagName.FindAllStringSubmatch(string(f.tag), -1) {
				if !slices.Contains([]string{"key", "default", "range", "oneof", "kind"}, tag[1]) && tag[0] != `zero:"ok"` {
					t.Errorf("%s: unknown tag %s", f.key.name, tag[0])
				}
			}
			if value := f.key.field(&defaults); value.Kind() == reflect.Slice && !value.IsNil() {
				t.Errorf("%s: every Config would share this default's array", f.key.name)
			}
		}
		for _, tag := range tagName.FindAllStringSubmatch(string(s.tag), -1) {
			if !slices.Contains(known, tag[1]) {
				t.Errorf("[%s]: unknown tag %s", s.name, tag[0])
			}
		}
	}
}

func TestOnlyGoCodeMayGiveATaggedZero(t *testing.T) {
	for _, k := range keys {
		if !k.zeroOK {
			continue
		}
		c := Default()
		k.field(&c).SetZero()
		if err := c.Validate(); err != nil {
			t.Error(err)
		}
		_, err := Load(writeFile(t, c.TOML()), nil)
		wantError(t, err, k.name+": ")
	}
}
