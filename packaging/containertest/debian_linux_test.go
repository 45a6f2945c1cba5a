package containertest

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

// boot lets systemd write to the container's own cgroups, of version 1 or 2, and to no others.
// The timers would maintain disks that are not the container's.
const boot = `
cgroups=/sys/fs/cgroup
[ ! -d $cgroups/systemd ] || cgroups=$cgroups/systemd
mount -o remount,bind,rw $cgroups
systemctl mask timers.target getty.target
exec /lib/systemd/systemd
`

// A debian is a container with systemd as its first process, and no network but loopback.
type debian struct {
	t    *testing.T
	name string
}

// debianMirror returns where the host's apt gets Debian's main archive.
func debianMirror(t *testing.T) (suite, url string) {
	find := func() []string {
		return strings.Fields(run(t, "apt-get", "indextargets", "--format", "$(CODENAME) $(REPO_URI)", "Label: Debian", "Identifier: Packages"))
	}
	found := find()
	if len(found) == 0 {
		run(t, "apt-get", "update")
		found = find()
	}
	for ; len(found) >= 2; found = found[2:] {
		if !strings.Contains(found[0], "-") { // not a suite of updates
			return found[0], found[1]
		}
	}
	t.Fatal("apt has no Debian mirror in its sources")
	return "", ""
}

// importDebian makes an image of the host's release of Debian, with systemd.
func importDebian(t *testing.T, tag string) {
	suite, mirror := debianMirror(t)
	downloads := t.TempDir()
	for attempt := 1; ; attempt++ {
		// Unsharing keeps debootstrap's mounts from outliving it.
		tree := t.TempDir()
		_, err := execute(nil, "unshare", "--mount", "debootstrap", "--variant=minbase", "--include=systemd", "--cache-dir="+downloads, suite, tree, mirror)
		if err == nil {
			run(t, "bash", "-o", "pipefail", "-c",
				`tar -C "$0" --exclude=./var/cache/apt --exclude=./var/lib/apt/lists -c . | docker import - "$1"`, tree, tag)
			removeAtEnd(t, "rmi", tag)
			return
		}
		if attempt == 3 {
			t.Fatal(err)
		}
		t.Logf("trying again, since a mirror may fail for a moment: %v", err)
	}
}

func bootDebian(t *testing.T, name string) debian {
	importDebian(t, name)
	// SYS_ADMIN is for the mounts of systemd, and of a unit's sandbox. The terminal is for its console.
	run(t, "docker", "create", "--name", name, "--tty", "--network", "none", "--cgroupns", "private",
		"--cap-add", "SYS_ADMIN", "--security-opt", "apparmor=unconfined", "--tmpfs", "/run", "--tmpfs", "/run/lock",
		"--env", "container=docker", name, "sh", "-ec", boot)
	removeAtEnd(t, "rm", "--force", name)
	d := debian{t: t, name: name}
	t.Cleanup(func() {
		if t.Failed() {
			console, _ := execute(nil, "docker", "logs", "--tail", "20", name)
			journal, _ := d.try("journalctl --no-pager | grep -Ev ']: (r[a-z0-9]+ +0x|\\s|runtime\\.)' | tail -n 80")
			t.Logf("the console:\n%s\nthe journal:\n%s", console, journal)
		}
	})
	run(t, "docker", "start", name)
	d.await("systemctl is-active multi-user.target", "active")
	return d
}

func (d debian) try(script string) (string, error) {
	return execute(nil, "docker", "exec", d.name, "sh", "-ec", script)
}

func (d debian) sh(script string) string {
	d.t.Helper()
	out, err := d.try(script)
	must(d.t, err)
	return out
}

// check returns an error unless script succeeds and prints want.
func (d debian) check(script, want string) error {
	got, err := d.try(script)
	if err == nil && got != want {
		return fmt.Errorf("%s: got %q, want %q", script, got, want)
	}
	return err
}

func (d debian) require(script, want string) {
	d.t.Helper()
	must(d.t, d.check(script, want))
}

func (d debian) await(script, want string) {
	d.t.Helper()
	eventually(d.t, func() error { return d.check(script, want) })
}

func (d debian) install(deb string) {
	d.t.Helper()
	run(d.t, "docker", "cp", deb, d.name+":/root/")
	d.sh("dpkg --install /root/" + filepath.Base(deb))
}
