package rpc

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

func TestAStatusFromANewerNodeIsShownByItsNumber(t *testing.T) {
	if s := Status(99); s.Name() != "" || s.Error() != "status 99" {
		t.Errorf("it is named %q, and reads %q", s.Name(), s.Error())
	}
}

func TestOnlyWhatMayPassIsTriedAgain(t *testing.T) {
	for want, errs := range map[bool][]error{
		true:  {Busy, NotMember, NotOwner, Damaged, NoQuorum, ErrGone, ErrSilent, chord.ErrNoAnswer},
		false: {nil, Malformed, Unsupported, TooLarge, Full, DiskFailed, Mismatch, Conflict, NoHolder, ErrRingOnly},
	} {
		for _, err := range errs {
			if Transient(err) != want {
				t.Errorf("%v: transient = %t", err, !want)
			}
		}
	}
}
