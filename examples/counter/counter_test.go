package main

import (
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/examples/internal/local"
)

func TestTheCountsAreTheAcknowledgedIncrementsThroughChurn(t *testing.T) {
	var out strings.Builder
	err := run(t.Context(), &out)
	t.Log(out.String())
	if err != nil || !strings.Contains(out.String(), "20 nodes have joined and left") {
		t.Fatal(err)
	}
}

func TestTheLastNodeLeavesWithItsCounts(t *testing.T) {
	c, err := Start(local.Config())
	if err != nil {
		t.Fatal(err)
	}
	if count, err := c.Add(t.Context(), "k", 3); count != 3 || err != nil {
		t.Errorf("Add = %d, %v", count, err)
	}
	if err := c.Leave(t.Context()); err != nil {
		t.Error(err)
	}
}
