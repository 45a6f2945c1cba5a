package disk

import (
	"errors"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestDamageThatOnlyPebbleHasMetIsReportedAndKept(t *testing.T) {
	files := vfs.NewMem()
	d := mustOpen(t, files).(*database)
	for i := range 10 {
		must(t, write(d, i))
	}
	must(t, errors.Join(d.db.Flush(), d.Damage(), d.Close()))
	im := imageOf(t, files)
	name := im.newest("*.sst")
	im = im.with(name, flipBit(im[name], 100))

	files = im.mount(t)
	d = mustOpen(t, files).(*database)
	must(t, write(d, 0))
	must(t, d.db.Flush()) // over the damaged table, so that Pebble compacts the two
	poll, deadline := time.Tick(time.Millisecond), time.After(20*time.Second)
	for d.Damage() == nil {
		select {
		case <-poll:
		case <-deadline:
			t.Fatal("no damage is reported")
		}
	}
	mustName(t, d.Damage(), errDamaged, testDir)
	if !strings.Contains(d.Damage().Error(), name) {
		t.Errorf("%v does not name %s", d.Damage(), name)
	}
	must(t, d.Close())
	if _, kept := imageOf(t, files)[name]; !kept {
		t.Errorf("%s is gone", name)
	}
}

func TestAnotherBackgroundErrorCountsAsDamageWhileItLasts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := mustOpen(t, vfs.NewMem()).(*database)
		d.options().EventListener.BackgroundError(syscall.EIO)
		mustName(t, d.Damage(), syscall.EIO, testDir)
		time.Sleep(failureLife)
		must(t, errors.Join(d.Damage(), d.Close()))
	})
}

func TestAnErrorThatFollowsAFailedWriteIsNoDamage(t *testing.T) {
	d := mustOpen(t, vfs.NewMem()).(*database)
	d.files.blow(syscall.ENOSPC)
	d.options().EventListener.BackgroundError(syscall.ENOENT)
	must(t, errors.Join(d.Reopen(), d.Damage(), d.Close()))
}
