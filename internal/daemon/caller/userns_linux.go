package caller

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
)

var errUnmapped = errors.New("the node's user namespace has no uid for that user")

// checkMapped refuses a uid that may stand for several users. Inside a user namespace, the kernel
// gives the overflow uid, usually that of "nobody", for every user that the namespace leaves out.
func checkMapped(uid int) error {
	if mapsEveryUser() {
		return nil
	}
	text, err := os.ReadFile("/proc/sys/kernel/overflowuid")
	if err != nil {
		return fmt.Errorf("the uid of unmapped users is unknown: %w", err)
	}
	if strings.TrimSpace(string(text)) == strconv.Itoa(uid) {
		return errUnmapped
	}
	return nil
}

// mapsEveryUser reports whether this user namespace has every uid, as it has outside containers and sandboxes.
// If the map cannot be read, it reports false.
func mapsEveryUser() bool {
	text, err := os.ReadFile("/proc/self/uid_map")
	identity := []string{"0", "0", "4294967295"} // the first uid inside, the first outside, and how many
	return err == nil && slices.Equal(strings.Fields(string(text)), identity)
}
