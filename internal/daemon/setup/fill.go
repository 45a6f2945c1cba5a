package setup

import (
	"regexp"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/config"
)

// instructions is the part of a reference file's heading that tells how to adapt it by hand.
var instructions = regexp.MustCompile(`(?s)\A(.*?\.)\s.*?\n(# A setting that is commented out)`)

// fill returns a reference file with each setting in which cfg departs from the defaults.
func fill(reference string, cfg config.Config) string {
	text := strings.ReplaceAll(reference, "\r\n", "\n") // as a checkout on Windows has it
	text = instructions.ReplaceAllString(text, "$1\n#\n$2")
	defaults := config.Default().Settings()
	for i, s := range cfg.Settings() {
		if s != defaults[i] {
			line := regexp.MustCompile(`(?m)^(# Default: .*\n|#)` + regexp.QuoteMeta(s.Key) + ` = .*$`)
			text = line.ReplaceAllLiteralString(text, "# Default: "+defaults[i].Value+"\n"+s.Key+" = "+s.Value)
		}
	}
	return text
}
