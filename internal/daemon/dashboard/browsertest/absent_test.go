//go:build !browser

package browsertest

import (
	"os"
	"testing"
)

func TestDashboard(t *testing.T) {
	const reason = "this test needs Chromium and -tags browser"
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}
