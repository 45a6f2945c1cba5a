package main

import (
	"strings"
	"testing"
)

func TestOnlyThePublishersBlocksReachTheirTopics(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), &out); err != nil || strings.Count(out.String(), "4 full nodes and 2 light ones") != 3 {
		t.Errorf("%v\n%s", err, &out)
	}
}
