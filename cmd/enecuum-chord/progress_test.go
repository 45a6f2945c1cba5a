package main

import (
	"strings"
	"testing"
)

func TestProgressShowsOnlyLargeTransfersAndIsWiped(t *testing.T) {
	for size, want := range map[int64]string{
		mebibyte - 1: "",
		2 * mebibyte: "\rup: 1 of 2 MiB\rup: 2 of 2 MiB\r              \r",
	} {
		var got strings.Builder
		p := progress{w: &got, verb: "up"}
		for done := int64(0); done <= size; done += 4096 {
			p.update(done, size)
		}
		p.end()
		p.update(9*mebibyte, size)
		if got.String() != want {
			t.Errorf("%d bytes: got %q, want %q", size, got.String(), want)
		}
	}
}
