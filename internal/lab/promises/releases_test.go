//go:build unix

package promises

// releases lists the released commits. The working tree keeps the promises of every one.
var releases = []string{
	"cac50af7d8f54b8fe873e14a6acda420329ee44a",
}
