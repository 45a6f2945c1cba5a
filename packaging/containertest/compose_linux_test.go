package containertest

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
)

func TestComposeLosesNoAcknowledgedWrite(t *testing.T) {
	c := newCluster(t, begin(t))
	if out := c.do("up", "3"); !strings.Contains(out, "http://"+c.api()+"/") {
		t.Errorf("up does not name the dashboard:\n%s", out)
	}
	requireImageAsShipped(t, c)
	requireClosed(t, c)
	api := c.connect()
	w := startWrites(t, api)
	w.requireKept(t, "at 3 nodes")

	if out := c.do("up", "8"); strings.Contains(out, "store") {
		t.Errorf("a second up has asked for a store:\n%s", out)
	}
	c.awaitRing(api, 8)
	w.requireKept(t, "at 8 nodes")

	run(t, "docker", "kill", c.container("peer1"))
	c.awaitRing(api, 7)
	w.requireKept(t, "after a kill")

	run(t, "docker", "network", "disconnect", c.network(), c.container("peer2"))
	c.awaitRing(api, 6)
	w.requireKept(t, "after a disconnection")

	// Docker hands out the lowest free address, so these two may each come back at the other's.
	run(t, "docker", "network", "connect", "--alias", "peer2", c.network(), c.container("peer2"))
	run(t, "docker", "start", c.container("peer1"))
	before := c.awaitRing(api, 8)
	w.requireKept(t, "with both back")

	recreateOnAnotherSubnet(t, c)
	after := c.awaitRing(api, 8)
	requireMovedWithTheirData(t, before, after)
	w.requireKept(t, "at new addresses")

	c.image += ":next"
	c.do("up", "3")
	if images := run(t, "docker", "inspect", "--format", "{{.Config.Image}}", c.container("seed1"), c.container("seed2"), c.container("peer1")); strings.Count(images, c.image) != 3 {
		t.Errorf("after an upgrade to %s, the nodes run:\n%s", c.image, images)
	}
	c.awaitRing(api, 3)
	w.requireKept(t, "after shrinking and an upgrade")
}

// recreateOnAnotherSubnet keeps the old subnet taken while Compose makes the network again.
func recreateOnAnotherSubnet(t *testing.T, c *cluster) {
	subnet := run(t, "docker", "network", "inspect", "--format", "{{(index .IPAM.Config 0).Subnet}}", c.network())
	began := time.Now()
	c.do("down")
	t.Logf("down took %s", time.Since(began).Round(time.Second))
	removeAtEnd(t, "network", "rm", run(t, "docker", "network", "create", "--subnet", subnet, c.project+"_old"))
	c.do("up")
}

// A node's public key comes from its data directory, and its id from its address.
func requireMovedWithTheirData(t *testing.T, before, after map[string]client.Status) {
	owners := map[string]string{}
	for service, now := range after {
		if now.PublicKey == "" || now.PublicKey != before[service].PublicKey {
			t.Errorf("%s had the key %q, and now has %q", service, before[service].PublicKey, now.PublicKey)
		}
		if other, shared := owners[now.PublicKey]; shared {
			t.Errorf("%s and %s share their data", service, other)
		}
		owners[now.PublicKey] = service
		for other, old := range before {
			if now.ID == old.ID {
				t.Errorf("%s is at %s, where %s was", service, now.Addr, other)
			}
		}
	}
}

func requireImageAsShipped(t *testing.T, c *cluster) {
	seed := c.container("seed1")
	if got := run(t, "docker", "inspect", "--format", "{{.Config.User}} {{.State.Health.Status}}", seed); got != "65532:65532 healthy" {
		t.Errorf("the user and the health are %q", got)
	}
	notices := run(t, "docker", "cp", seed+":/usr/share/doc/enecuum-chord/copyright", "-")
	if !strings.Contains(notices, "The Go Authors") || !strings.Contains(notices, "cockroachdb/pebble") {
		t.Errorf("the image lacks the licence notices: %.200q", notices)
	}
}

func requireClosed(t *testing.T, c *cluster) {
	if got := run(t, "docker", "port", c.container("seed1")); got != "7731/tcp -> "+c.api() {
		t.Errorf("seed1 publishes %q", got)
	}
	if code, page := get(t, "http://"+c.api()+"/"); code != http.StatusOK || !strings.Contains(page, "<html") {
		t.Errorf("the dashboard answers %d: %.200q", code, page)
	}
	if code, _ := get(t, "http://"+c.api()+"/v1/status"); code != http.StatusUnauthorized {
		t.Errorf("with no token, the API answers %d", code)
	}
	if log := c.do("logs"); !strings.Contains(log, "node started") || strings.Contains(log, "this network is open") {
		t.Errorf("the nodes have not started a closed network:\n%s", log)
	}

	layers := run(t, "docker", "save", c.image)
	for name, want := range map[string]os.FileMode{".": 0o700, "secrets/network.key": 0o640, "secrets/api.token": 0o640} {
		path := filepath.Join(c.stateDir, name)
		info, err := os.Stat(path)
		must(t, err)
		if info.Mode().Perm() != want {
			t.Errorf("%s has the mode %v, and not %v", path, info.Mode().Perm(), want)
		}
		if !info.IsDir() {
			secret, err := os.ReadFile(path)
			must(t, err)
			if strings.Contains(layers, strings.TrimSpace(string(secret))) {
				t.Errorf("%s is in the image", name)
			}
		}
	}
}

func get(t *testing.T, url string) (code int, body string) {
	t.Helper()
	reply, err := (&http.Client{Timeout: waitLimit}).Get(url)
	must(t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	must(t, err)
	return reply.StatusCode, string(text)
}

func TestClusterScriptRefusesBadInput(t *testing.T) {
	env := []string{"COMPOSE_PROJECT_NAME=" + begin(t), "DASHBOARD_PORT=0", "STATE_DIR=" + t.TempDir()}
	for _, bad := range []struct{ variable, args, want string }{
		{"", "", "usage: "},
		{"", "up 1", "'1' is not a number of nodes"},
		{"", "up eight", "'eight' is not a number of nodes"},
		{"", "up 3 4", "'3 4' is not a number of nodes"},
		{"", "logs", "there is no network"},
		{"DASHBOARD_PORT=65536", "up", "'65536' is not a port"},
		{"COMPOSE_PROJECT_NAME=My Ring", "up", "may have only small letters"},
	} {
		_, err := execute(append(env, bad.variable), clusterScript, strings.Fields(bad.args)...)
		if err == nil || !strings.Contains(err.Error(), bad.want) {
			t.Errorf("%s cluster.sh %s: got %v, want %q", bad.variable, bad.args, err, bad.want)
		}
	}
}
