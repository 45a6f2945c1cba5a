package volume

import (
	"errors"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/durable"
)

var user = User{Addr: netip.MustParseAddrPort("192.0.2.1:7730"), PublicKey: config.PublicKey{1}}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func inspect(t *testing.T, dir string) *Volume {
	t.Helper()
	v, err := Inspect(dir)
	must(t, err)
	return v
}

// start does what a node does as it starts. To do no more after it is a crash.
func start(t *testing.T, dir string) *Volume {
	t.Helper()
	v := inspect(t, dir)
	must(t, v.Stamp(user))
	return v
}

// newVolume starts one in root/store. It skips the test on a file system that cannot tell copies.
func newVolume(t *testing.T) (v *Volume, root, dir string) {
	t.Helper()
	root = t.TempDir()
	dir = filepath.Join(root, "store")
	must(t, os.Mkdir(dir, 0o700))
	v = start(t, dir)
	if !v.CanTellCopies() {
		t.Skip("the temporary directory's file system cannot tell copies")
	}
	return v, root, dir
}

// shell skips the test if a tool is missing.
func shell(t *testing.T, dir, script string) {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("needs a Unix shell")
	}
	const notFound = 127
	command := exec.Command("sh", "-ec", script)
	command.Dir = dir
	output, err := command.CombinedOutput()
	if command.ProcessState.ExitCode() == notFound {
		t.Skipf("%s", output)
	}
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
}

func wantSame(t *testing.T, got, before *Volume) {
	t.Helper()
	if got.Origin != Original || got.ID != before.ID {
		t.Fatalf("got origin %d and id %x, want the original, %x", got.Origin, got.ID, before.ID)
	}
}

func wantNew(t *testing.T, got, before *Volume, origin Origin) {
	t.Helper()
	if got.Origin != origin || got.ID == before.ID || got.ID == 0 {
		t.Fatalf("got origin %d and id %x, want origin %d and another id than %x", got.Origin, got.ID, origin, before.ID)
	}
}

func stampText(t *testing.T, dir string) []byte {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(dir, stampName))
	must(t, err)
	return text
}

// writeBack puts text into the stamp's present file.
func writeBack(t *testing.T, dir string, text []byte) {
	t.Helper()
	must(t, os.WriteFile(filepath.Join(dir, stampName), text, 0o600))
}

func TestADirectoryWithNoStampIsNoCopy(t *testing.T) {
	first, _, _ := newVolume(t)
	wantNew(t, inspect(t, t.TempDir()), first, Unstamped)
}

func TestUpkeepLeavesTheOriginal(t *testing.T) {
	for name, script := range map[string]string{
		"a restart":       "true",
		"a move":          "mkdir elsewhere; mv store elsewhere/moved; ln -s elsewhere/moved store",
		"moved files":     "mv store old; mkdir store; mv old/* store",
		"chmod and chown": "chmod -R g+rX store; chown -R $(id -u) store",
		"touch":           "touch -t 200001010000 store store/*",
		"being copied":    "cp -a store copy; cp -al store links 2>/dev/null || true",
	} {
		t.Run(name, func(t *testing.T) {
			first, root, dir := newVolume(t)
			shell(t, root, script)
			wantSame(t, start(t, dir), first)
			wantSame(t, start(t, dir), first)
		})
	}
}

func TestEachWayOfCopyingGivesANewVolumeOnce(t *testing.T) {
	for name, script := range map[string]string{
		"cp":    "cp -a store copy",
		"tar":   "mkdir copy; tar -C store -cf - . | tar -C copy -xpf -",
		"rsync": "rsync -a store/ copy",
	} {
		t.Run(name, func(t *testing.T) {
			first, root, dir := newVolume(t)
			shell(t, root, script)
			copied := start(t, filepath.Join(root, "copy"))
			wantNew(t, copied, first, Copied)
			if copied.LastUser != user {
				t.Errorf("the last user is %+v", copied.LastUser)
			}
			wantSame(t, start(t, filepath.Join(root, "copy")), copied)
			wantSame(t, start(t, dir), first)
		})
	}
}

func TestEachWayOfRollingBackGivesANewVolume(t *testing.T) {
	for name, script := range map[string]string{
		"a move":            "rm -r store; mv backup store",
		"cp afresh":         "rm -r store; cp -a backup store",
		"cp over the files": "cp -a backup/. store",
		"tar":               "tar -C backup -cf - . | tar -C store -xpf -",
		// By size and time alone, rsync would pass over a file that has changed within the second.
		"rsync":          "rsync -a --checksum --delete backup/ store",
		"rsync in place": "rsync -a --checksum --inplace backup/ store",
	} {
		t.Run(name, func(t *testing.T) {
			// A file system may give two inodes out in turn.
			for restarts := 1; restarts <= 2; restarts++ {
				first, root, dir := newVolume(t)
				shell(t, root, "cp -a store backup")
				for range restarts {
					start(t, dir)
				}
				shell(t, root, script)
				wantNew(t, start(t, dir), first, Copied)
			}
		})
	}
}

func TestACrashWhileStampingKeepsTheVolume(t *testing.T) {
	first, _, dir := newVolume(t)
	text := stampText(t, dir)
	for _, written := range []int{0, len(text) / 2, len(text)} {
		must(t, os.WriteFile(durable.Draft(filepath.Join(dir, stampName)), text[:written], 0o600))
		wantSame(t, inspect(t, dir), first)
		wantSame(t, start(t, dir), first)
	}
}

func TestADamagedStampGivesANewVolumeAndNamesNoUser(t *testing.T) {
	first, _, dir := newVolume(t)
	good := stampText(t, dir)
	for i := range good {
		flipped := append([]byte{}, good...)
		flipped[i] ^= 1
		for _, text := range [][]byte{flipped, good[:i]} {
			writeBack(t, dir, text)
			got := inspect(t, dir)
			wantNew(t, got, first, Unknown)
			if got.LastUser != (User{}) {
				t.Fatalf("%q names the user %+v", text, got.LastUser)
			}
		}
	}
}

func TestAStampThatCannotBeReadIsAnError(t *testing.T) {
	dir := t.TempDir()
	must(t, os.Mkdir(filepath.Join(dir, stampName), 0o700))
	if v, err := Inspect(dir); err == nil {
		t.Errorf("got origin %d", v.Origin)
	}
}

func TestOnlyWhatBothIdentitiesKnowCounts(t *testing.T) {
	whole := identity{Inode: 1, BornNanos: 2}
	for other, differs := range map[identity]bool{
		whole: false, {}: false, {Inode: 1}: false, {BornNanos: 2}: false,
		{Inode: 3}: true, {BornNanos: 3}: true, {Inode: 1, BornNanos: 3}: true, {Inode: 3, BornNanos: 2}: true,
	} {
		if whole.differsFrom(other) != differs || other.differsFrom(whole) != differs {
			t.Errorf("%+v beside %+v: want differs = %t", other, whole, differs)
		}
	}
}

func TestACopyFromThisRunIsNoticedAfterAStop(t *testing.T) {
	v, _, dir := newVolume(t)
	backend := v.Follow(disk.Memory(), slog.New(slog.DiscardHandler))
	backup := stampText(t, dir)
	must(t, backend.Close())
	wantSame(t, inspect(t, dir), v)
	writeBack(t, dir, backup)
	wantNew(t, inspect(t, dir), v, Copied)
}

func TestACopyFromThisRunIsNoticedAfterAWriteAndACrash(t *testing.T) {
	v, _, dir := newVolume(t)
	synctest.Test(t, func(t *testing.T) {
		backend := v.Follow(disk.Memory(), slog.New(slog.DiscardHandler))
		defer backend.Close()
		backup := stampText(t, dir)
		must(t, backend.Commit(nil))
		time.Sleep(time.Minute)
		if string(stampText(t, dir)) != string(backup) {
			t.Error("an idle node has written a stamp")
		}

		backend.Set([]byte("key"), []byte("value"))
		must(t, backend.Commit(nil))
		time.Sleep(restampGap)
		synctest.Wait()
		wantSame(t, inspect(t, dir), v)
		writeBack(t, dir, backup)
		wantNew(t, inspect(t, dir), v, Copied)
	})
}

func TestARunningNodeDoesNotStampACopyThatHasTakenItsPlace(t *testing.T) {
	v, root, dir := newVolume(t)
	shell(t, root, "cp -a store backup; mv store old; mv backup store")
	if err := v.Restamp(); !errors.Is(err, errReplaced) {
		t.Errorf("got %v", err)
	}
	wantNew(t, inspect(t, dir), v, Copied)
}

func wantRequest(t *testing.T, root string, want bool) *Volume {
	t.Helper()
	dir := filepath.Join(root, "store")
	must(t, os.MkdirAll(dir, 0o700))
	v := inspect(t, dir)
	got, err := v.TakeRequest(root)
	if got != want || err != nil {
		t.Fatalf("requested = %t, %v, want %t", got, err, want)
	}
	must(t, v.Stamp(user))
	return v
}

func requestedRoot(t *testing.T) string {
	_, root, _ := newVolume(t)
	must(t, os.WriteFile(filepath.Join(root, RequestName), nil, 0o600))
	return root
}

func TestARequestOutlastsCrashesUntilItIsDropped(t *testing.T) {
	wantRequest(t, t.TempDir(), false)
	root := requestedRoot(t)
	wantRequest(t, root, true)
	must(t, wantRequest(t, root, true).DropRequest())
	wantRequest(t, root, false)
}

func TestARequestIsLostWithTheStore(t *testing.T) {
	root := requestedRoot(t)
	wantRequest(t, root, true)
	must(t, os.RemoveAll(filepath.Join(root, "store")))
	wantRequest(t, root, false)
}

func TestACopyLeavesTheRequestToItsOriginal(t *testing.T) {
	root := requestedRoot(t)
	for _, when := range []string{"before it is taken", "after"} {
		copied := filepath.Join(t.TempDir(), when)
		must(t, os.CopyFS(copied, os.DirFS(root)))
		wantRequest(t, copied, false)
		wantRequest(t, copied, false)
		wantRequest(t, root, true)
	}
}
