//go:build !long

package long

// Enabled reports whether the long tests were asked for.
const Enabled = false
