package campaign

import (
	"os"
	"testing"
)

func TestCampaigns(t *testing.T) {
	count := 40
	if os.Getenv("CI") == "true" {
		count = 500
	}
	if err := Run(t.Context(), 1, count); err != nil {
		t.Fatal(err)
	}
}
