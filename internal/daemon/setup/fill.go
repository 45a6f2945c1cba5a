package setup

import (
	"regexp"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon"
)

// This file turns one of the reference files of package conf into a node's own.

// instructions is the part of a reference file's heading that tells how to adapt it by hand.
// Its first group is the heading's first sentence, and its second is where the rest goes on.
var instructions = regexp.MustCompile(`(?s)\A(.*?\.)\s.*?\n(# A setting that is commented out)`)

// keyFileLine is where a reference file names the network's key.
var keyFileLine = regexp.MustCompile(`(?m)^# Default: ""\nkey_file = .*$`)

// fill returns a reference file with each setting in which cfg departs from the defaults.
func fill(reference string, cfg config.Config) string {
	text := strings.ReplaceAll(reference, "\r\n", "\n") // as a checkout on Windows has it
	text = instructions.ReplaceAllString(text, "$1\n#\n$2")
	if cfg.Open {
		text = keyFileLine.ReplaceAllLiteralString(text, `#key_file = ""`)
	}
	defaults := daemon.WithDefaults(config.Default()).Settings()
	for i, setting := range cfg.Settings() {
		if setting != defaults[i] {
			text = withSetting(text, setting.Key, setting.Value, defaults[i].Value)
		}
	}
	return text
}

// withSetting gives a key a value, under a comment with its default. A reference file has the key
// either commented out, or set under such a comment already.
func withSetting(text, key, value, defaultValue string) string {
	present := regexp.MustCompile(`(?m)^(# Default: .*\n|#)` + regexp.QuoteMeta(key) + ` = .*$`)
	return present.ReplaceAllLiteralString(text, "# Default: "+defaultValue+"\n"+key+" = "+value)
}
