package containertest

import (
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

const nodeConfig = "/etc/enecuum-chord/node.toml"

func buildDeb(t *testing.T) string {
	dist := t.TempDir()
	_, err := execute([]string{"DIST=" + dist, "VERSION=v0.0.0-test"}, root+"packaging/build.sh", "linux/"+runtime.GOARCH)
	must(t, err)
	return filepath.Join(dist, "enecuum-chord_0.0.0-test_"+runtime.GOARCH+".deb")
}

// show is a script that prints properties of the unit, in this order and on one line.
func show(properties ...string) string {
	return "echo $(for p in " + strings.Join(properties, " ") + "; do systemctl show --value -p $p enecuum-chord; done)"
}

func TestTheUnitUnderSystemd(t *testing.T) {
	d := bootDebian(t, begin(t))
	d.install(buildDeb(t))
	d.require(show("LoadState", "ActiveState", "UnitFileState"), "loaded inactive disabled")

	d.sh(`enecuum-chord init seed --dir /etc/enecuum-chord --ip 127.0.0.1
		chown enecuum-chord /etc/enecuum-chord/network.key
		systemctl enable --now enecuum-chord`)
	// The start has waited for the node's notice, so its API must answer at once.
	d.sh("enecuum-chord status")
	d.await("enecuum-chord ready >/dev/null && "+show("UnitFileState", "StatusText"), "enabled member")
	d.sh("enecuum-chord put greeting hello")
	requireSandbox(d)
	requireCallersAreNamed(d)

	requireReload(d)
	requireRestartAfterCrashes(d)

	d.sh("systemctl stop enecuum-chord")
	d.require(show("ActiveState", "Result", "MainPID"), "inactive success 0")

	requireNoRestartOfBadConfiguration(d)

	d.sh("systemctl start enecuum-chord")
	d.await("enecuum-chord get greeting", "hello")
	pid := d.sh(show("MainPID"))
	d.sh("dpkg --purge enecuum-chord")
	d.sh("test ! -e /proc/" + pid)
	d.sh("test -s /var/lib/enecuum-chord/store/FORMAT")
}

// systemd leaves out parts of a sandbox that a container does not let it make.
func requireSandbox(d debian) {
	d.t.Helper()
	process := "/proc/" + d.sh(show("MainPID"))
	d.require(fmt.Sprintf(`id -nu $(awk '$1 == "Uid:" { print $2 }' %s/status)`, process), "enecuum-chord")
	d.require(fmt.Sprintf(`echo $(awk '/^(CapBnd|NoNewPrivs):/ { print $2 }' %s/status)`, process), "0000000000000000 1")
	d.require(fmt.Sprintf(`awk '$5 == "/" { print substr($6, 1, 2) }' %s/mountinfo`, process), "ro")
}

// The sandbox must let the node ask who is calling, and read who is in its group.
func requireCallersAreNamed(d debian) {
	d.t.Helper()
	const get = "setpriv --reuid alice --regid alice --init-groups enecuum-chord get greeting"
	d.sh("useradd --user-group alice")
	d.sh(get + " 2>&1 | grep 'user alice .* may not use this node'")
	d.sh("usermod --append --groups enecuum-chord alice")
	d.require(get, "hello")
}

func requireReload(d debian) {
	d.t.Helper()
	running := d.sh(show("ActiveState", "MainPID"))
	d.sh("enecuum-chord keygen >>/etc/enecuum-chord/network.key; systemctl reload enecuum-chord")
	d.await("journalctl -u enecuum-chord | grep -c msg=reloaded", "1")

	mend := breakConfiguration(d)
	if _, err := d.try("systemctl reload enecuum-chord"); err == nil {
		d.t.Error("a reload of a bad file succeeds")
	}
	mend()
	d.require(show("ActiveState", "MainPID"), running)
}

// Go's runtime handles SIGSEGV as it does a panic or a lack of memory.
func requireRestartAfterCrashes(d debian) {
	d.t.Helper()
	for i, signal := range []string{"SEGV", "KILL"} {
		d.sh("kill -" + signal + " " + d.sh(show("MainPID")))
		d.await(show("NRestarts", "ActiveState"), fmt.Sprint(i+1, " active"))
		d.await("enecuum-chord get greeting", "hello")
	}
}

// A unit that is restarted ends as "failed" too, at its start limit, but has then counted restarts.
func requireNoRestartOfBadConfiguration(d debian) {
	d.t.Helper()
	mend := breakConfiguration(d)
	if _, err := d.try("systemctl start enecuum-chord"); err == nil {
		d.t.Error("a start with a bad file succeeds")
	}
	d.await(show("ActiveState", "Result", "ExecMainStatus", "NRestarts"), "failed exit-code 2 0")
	d.await("journalctl -u enecuum-chord | grep -q 'node.toml:1: .*colour' && echo named", "named")
	mend()
	d.sh("systemctl reset-failed enecuum-chord")
}

func breakConfiguration(d debian) (mend func()) {
	d.sh(`sed -i '1i colour = "red"' ` + nodeConfig)
	return func() { d.sh("sed -i 1d " + nodeConfig) }
}
