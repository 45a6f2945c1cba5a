package containertest

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
)

const clusterScript = root + "packaging/container/cluster.sh"

// A cluster is a network that cluster.sh runs, and that is destroyed when the test ends.
type cluster struct {
	t                        *testing.T
	project, image, stateDir string
	port                     string // the dashboard's, on 127.0.0.1
}

func newCluster(t *testing.T, project string) *cluster {
	c := &cluster{t: t, project: project, image: project, stateDir: filepath.Join(t.TempDir(), "state"), port: freePort(t)}
	t.Cleanup(func() {
		if t.Failed() {
			logs, _ := c.try("logs", "--no-color", "--tail", "40")
			t.Logf("the ends of the logs:\n%s", logs)
		}
		if _, err := c.try("destroy"); err != nil {
			t.Errorf("cleaning up: %v", err)
		}
		for tag := range strings.FieldsSeq(run(t, "docker", "images", "--format", "{{.Repository}}:{{.Tag}}", project)) {
			run(t, "docker", "rmi", tag)
		}
		for _, kind := range []string{"container", "volume", "network"} {
			if left := run(t, "docker", kind, "ls", "--quiet", "--filter", c.label()); left != "" {
				t.Errorf("destroy left a %s behind: %s", kind, left)
			}
		}
	})
	return c
}

// freePort is below the ephemeral ports, so that no connection takes it while the network is down.
func freePort(t *testing.T) string {
	for range 100 {
		port := strconv.Itoa(20000 + rand.N(10000))
		if listener, err := net.Listen("tcp", "127.0.0.1:"+port); err == nil {
			must(t, listener.Close())
			return port
		}
	}
	t.Fatal("found no free port")
	return ""
}

func (c *cluster) label() string   { return "label=com.docker.compose.project=" + c.project }
func (c *cluster) network() string { return c.project + "_default" }
func (c *cluster) api() string     { return "127.0.0.1:" + c.port }

func (c *cluster) try(args ...string) (string, error) {
	env := []string{"COMPOSE_PROJECT_NAME=" + c.project, "IMAGE=" + c.image, "STATE_DIR=" + c.stateDir, "DASHBOARD_PORT=" + c.port}
	return execute(env, clusterScript, args...)
}

func (c *cluster) do(args ...string) string {
	c.t.Helper()
	out, err := c.try(args...)
	must(c.t, err)
	return out
}

func (c *cluster) container(service string) string {
	c.t.Helper()
	return run(c.t, "docker", "ps", "--all", "--quiet", "--filter", c.label(), "--filter", "label=com.docker.compose.service="+service)
}

// connect returns a client of the node that serves the dashboard.
func (c *cluster) connect() *client.Client {
	c.t.Helper()
	token, err := os.ReadFile(filepath.Join(c.stateDir, "secrets", "api.token"))
	must(c.t, err)
	api, err := client.New(c.api(), client.WithToken(strings.TrimSpace(string(token))))
	must(c.t, err)
	c.t.Cleanup(api.Close)
	return api
}

// statuses returns what the nodes of a ring say of themselves, by service. It asks only running
// containers that are on the network.
func (c *cluster) statuses() (map[string]client.Status, error) {
	listing, err := execute(nil, "docker", "ps", "--filter", c.label(), "--filter", "network="+c.network(),
		"--format", `{{.ID}} {{.Label "com.docker.compose.service"}}`)
	if err != nil {
		return nil, err
	}
	statuses := map[string]client.Status{}
	for line := range strings.Lines(listing) {
		id, service, _ := strings.Cut(strings.TrimSpace(line), " ")
		out, err := execute(nil, "docker", "exec", id, "enecuum-chord", "status", "--json")
		if err != nil {
			return nil, err
		}
		var status client.Status
		if err := json.Unmarshal([]byte(out), &status); err != nil {
			return nil, fmt.Errorf("the status of %s: %w", service, err)
		}
		statuses[service] = status
	}
	return statuses, nil
}

// awaitRing waits for a sound ring of so many nodes, each of which has its copies on disk.
func (c *cluster) awaitRing(api *client.Client, nodes int) (statuses map[string]client.Status) {
	c.t.Helper()
	eventually(c.t, func() error {
		ring, err := api.Ring(c.t.Context())
		if err != nil {
			return err
		}
		if !ring.OK || len(ring.Nodes) != nodes {
			return fmt.Errorf("the ring has %d of %d nodes, and the problems %q", len(ring.Nodes), nodes, ring.Problems)
		}
		statuses, err = c.statuses()
		if err != nil {
			return err
		}
		if len(statuses) != nodes {
			return fmt.Errorf("%d containers run a ring of %d", len(statuses), nodes)
		}
		for service, status := range statuses {
			if store := status.Store; !store.OnDisk || !store.CaughtUp || store.Backlog != 0 {
				return fmt.Errorf("the store of %s is not settled: %+v", service, store)
			}
		}
		return nil
	})
	return statuses
}
