package main

import "testing"

func TestOnlyTheGoroutinesOfOpenConnectionsAreLeftOut(t *testing.T) {
	const profile = `goroutine profile: total 50
2 @ 0x1 0x2
#	0x1	bulk.(*Transport).keep+0x1
#	0x2	bulk.(*Transport).dial+0x2

5 @ 0x1 0x3
#	0x1	bulk.(*Transport).keep+0x1
#	0x3	bulk.(*Transport).accept.func1+0x3

9 @ 0x4
#	0x4	bulk.(*Transport).dial+0x4
`
	if others, err := countOthers(profile, 5); others != 24 || err != nil {
		t.Errorf("got %d and %v, want 24", others, err)
	}
	if _, err := countOthers(profile, 4); err == nil {
		t.Error("five accepted connections pass with four peers")
	}
	if _, err := countOthers("no such profile", 5); err == nil {
		t.Error("an error page passes as a profile")
	}
}
