package e2e

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

// An account is a user of a sharedMachine. Only a node that is given accountFiles knows these by name.
type account struct {
	uid, gid int
}

var (
	rootAccount = account{uid: 0, gid: 0}
	nodeAccount = account{uid: 42001, gid: 42001}
	// The node's group is the primary one of the first, and a supplementary one of the second.
	primaryMember = account{uid: 42002, gid: nodeAccount.gid}
	listedMember  = account{uid: 42003, gid: 42003}
	outsider      = account{uid: 42004, gid: 42004}
	nameless      = account{uid: 42005, gid: 42005}
	nobody        = account{uid: 65534, gid: 65534}
)

var accountFiles = map[string][]string{
	"passwd": {
		"root:x:0:0::/:/bin/sh",
		"chord:x:42001:42001::/:/bin/sh",
		"primary:x:42002:42001::/:/bin/sh",
		"listed:x:42003:42003::/:/bin/sh",
		"outsider:x:42004:42004::/:/bin/sh",
	},
	"group": {"root:x:0:", "chord:x:42001:listed", "outsider:x:42004:listed"},
}

// A sharedMachine runs commands as several users. Each has a home, and the program in its PATH.
type sharedMachine struct {
	t   *testing.T
	ctx context.Context
	dir string
	api string // of the node that was started last
}

func needRootAnd(t *testing.T, programs ...string) {
	t.Helper()
	var lacking error
	if os.Geteuid() != 0 {
		lacking = errors.New("not root")
	}
	for _, program := range programs {
		_, err := exec.LookPath(program)
		lacking = errors.Join(lacking, err)
	}
	if lacking != nil {
		skipUnlessCI(t, "this test runs processes as several users, and needs root and %s: %v", strings.Join(programs, ", "), lacking)
	}
}

// newSharedMachine makes the test parallel.
func newSharedMachine(t *testing.T) *sharedMachine {
	t.Parallel()
	// Other users cannot enter t.TempDir, or the directory of the binary.
	dir, err := os.MkdirTemp("", "enecuum-chord-users-")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	must(t, os.Chmod(dir, 0o755))
	must(t, exec.Command("install", "-m", "755", binary, dir).Run())
	return &sharedMachine{t: t, ctx: patientContext(t), dir: dir}
}

func (m *sharedMachine) home(a account) string {
	home := filepath.Join(m.dir, strconv.Itoa(a.uid))
	must(m.t, os.MkdirAll(home, 0o700))
	must(m.t, os.Chown(home, a.uid, a.gid))
	return home
}

// command runs a script in a's home. $API is the node's address.
func (m *sharedMachine) command(a account, script string) *exec.Cmd {
	cmd := exec.CommandContext(m.ctx, "bash", "-ec", script)
	cmd.Dir = m.home(a)
	cmd.Env = []string{"PATH=" + m.dir + ":/usr/sbin:/usr/bin:/sbin:/bin", "HOME=" + cmd.Dir, "API=" + m.api, "ENECUUM_CHORD_API=" + m.api, raceOptions()}
	cmd.SysProcAttr = &syscall.SysProcAttr{}
	if a.uid != os.Geteuid() {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: uint32(a.uid), Gid: uint32(a.gid)}
	}
	return cmd
}

// succeeds requires a script to succeed, and to print want.
func (m *sharedMachine) succeeds(a account, script, want string) {
	m.t.Helper()
	if out, err := m.command(a, script).CombinedOutput(); err != nil || !strings.Contains(string(out), want) {
		m.t.Errorf("uid %d: %s: got %v, %.300q; want success and %q", a.uid, script, err, out, want)
	}
}

// fails requires a script to fail, and to print want.
func (m *sharedMachine) fails(a account, script, want string) {
	m.t.Helper()
	if out, err := m.command(a, script).CombinedOutput(); err == nil || !strings.Contains(string(out), want) {
		m.t.Errorf("uid %d: %s: got %v, %.300q; want a failure and %q", a.uid, script, err, out, want)
	}
}

// A usersNode is a closed ring of one node, in its user's home.
type usersNode struct {
	m       *sharedMachine
	cmd     *exec.Cmd
	key     config.Key
	logPath string
}

const (
	storeGreeting = "enecuum-chord store init && enecuum-chord put greeting hello"
	runNode       = "enecuum-chord run --config node.toml"
	curl          = "curl -sS --fail-with-body "
	nodeTOML      = `ip = "%s"
port = %d
api = "127.0.0.1:0"
key_file = "network.key"
data_dir = "data"
profiling = true`
)

var loggedAPI = regexp.MustCompile(`msg="node started" .*api=(\S+)`)

// startNode starts cmd, which ends in runNode, with the files in the home of owner.
func (m *sharedMachine) startNode(owner account, cmd *exec.Cmd) *usersNode {
	m.t.Helper()
	n := &usersNode{m: m, cmd: cmd, key: config.NewKey(), logPath: filepath.Join(m.dir, "node.log")}
	free, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 42, 0, 1)}) // other tests keep off this IP
	must(m.t, err)
	addr := free.LocalAddr().(*net.UDPAddr)
	must(m.t, free.Close())
	settings := fmt.Sprintf(nodeTOML, addr.IP, addr.Port)
	m.succeeds(owner, fmt.Sprintf("umask 077; echo %s >network.key; echo '%s' >node.toml", n.key.Text(), settings), "")
	log, err := os.Create(n.logPath)
	must(m.t, err)
	defer log.Close()
	cmd.Dir = m.home(owner)
	cmd.Env = append(cmd.Env, "HOME="+cmd.Dir, "ENECUUM_CHORD_API=127.0.0.1:0")
	cmd.Stderr = log
	must(m.t, cmd.Start())
	m.t.Cleanup(func() {
		_ = cmd.Process.Kill() // it may have ended
		_ = cmd.Wait()
		if m.t.Failed() {
			m.t.Logf("the node logged:\n%.4000s", n.log())
		}
	})
	eventually(m.ctx, m.t, "the node has started", func() bool { return loggedAPI.MatchString(n.log()) })
	m.api = loggedAPI.FindStringSubmatch(n.log())[1]
	eventually(m.ctx, m.t, "the node is ready", func() bool { return m.command(owner, "enecuum-chord ready").Run() == nil })
	return n
}

// startAmongAccounts starts a node of nodeAccount that sees accountFiles in /etc.
func (m *sharedMachine) startAmongAccounts() *usersNode {
	m.t.Helper()
	script := ""
	for name, lines := range accountFiles {
		path := filepath.Join(m.dir, name)
		writeLines(m.t, path, lines...)
		must(m.t, os.Chmod(path, 0o644))
		script += fmt.Sprintf("mount --bind %s /etc/%s; ", path, name)
	}
	script += fmt.Sprintf("exec setpriv --reuid %d --regid %d --clear-groups %s", nodeAccount.uid, nodeAccount.gid, runNode)
	cmd := m.command(rootAccount, script)
	cmd.SysProcAttr.Unshareflags = syscall.CLONE_NEWNS // Go makes the new mounts private
	return m.startNode(nodeAccount, cmd)
}

// startInUserNamespace starts a node of nodeAccount that knows itself as inside, and no other user.
func (m *sharedMachine) startInUserNamespace(inside account) *usersNode {
	m.t.Helper()
	cmd := m.command(nodeAccount, "exec "+runNode)
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER,
		UidMappings: []syscall.SysProcIDMap{{ContainerID: inside.uid, HostID: nodeAccount.uid, Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{ContainerID: inside.gid, HostID: nodeAccount.gid, Size: 1}},
		Credential:  &syscall.Credential{Uid: uint32(inside.uid), Gid: uint32(inside.gid), NoSetGroups: true},
	}
	return m.startNode(nodeAccount, cmd)
}

func (n *usersNode) log() string {
	text, err := os.ReadFile(n.logPath)
	must(n.m.t, err)
	return string(text)
}

func (n *usersNode) signal(signal syscall.Signal) { must(n.m.t, n.cmd.Process.Signal(signal)) }

func (n *usersNode) reload() {
	const line = "msg=reloaded"
	before := strings.Count(n.log(), line)
	n.signal(syscall.SIGHUP)
	eventually(n.m.ctx, n.m.t, "the node has reloaded", func() bool { return strings.Count(n.log(), line) > before })
}

// shutsOut requires that a can read health and metrics, and is told why for all else.
func (m *sharedMachine) shutsOut(a account, why string) {
	m.t.Helper()
	for _, path := range []string{"/healthz", "/readyz", "/metrics", "/"} {
		m.succeeds(a, curl+"$API"+path, "")
	}
	m.fails(a, curl+"$API/v1/kv/greeting", why)
	for _, command := range []string{"get greeting", "backup", "put greeting bye", "delete greeting", "leave"} {
		m.fails(a, "enecuum-chord "+command, why)
	}
}

func TestOnlyTheNodesUserItsGroupAndRootUseTheAPI(t *testing.T) {
	long.Only(t)
	needRootAnd(t, "curl", "mount", "setpriv")
	m := newSharedMachine(t)
	m.startAmongAccounts()
	m.succeeds(nodeAccount, storeGreeting, "")

	m.shutsOut(outsider, "user outsider (uid 42004) may not use this node: call it as user chord (uid 42001) or root, join its group chord")
	m.shutsOut(nameless, "uid 42005 may not")
	m.shutsOut(nobody, "uid 65534")
	m.fails(outsider, curl+"--interface 127.9.8.7 $API/v1/status", "error: 403")

	for _, a := range []account{nodeAccount, rootAccount, primaryMember, listedMember} {
		m.succeeds(a, "enecuum-chord get greeting", "hello")
		m.succeeds(a, curl+"$API/v1/kv/greeting", "hello")
	}
}

func TestANodeThatRunsAsNobodyKnowsItsOwnUser(t *testing.T) {
	long.Only(t)
	needRootAnd(t, "curl")
	m := newSharedMachine(t)
	m.startNode(nobody, m.command(nobody, "exec "+runNode))
	m.succeeds(nobody, curl+"$API/v1/status", "member")
	m.shutsOut(nameless, "uid 42005 may not")
}

func TestAStrangerWhoHangsUpAtOnceDoesNotPassForRoot(t *testing.T) {
	long.Only(t)
	needRootAnd(t, "ss")
	m := newSharedMachine(t)
	n := m.startNode(nodeAccount, m.command(nodeAccount, "exec "+runNode))
	m.succeeds(nodeAccount, storeGreeting, "")

	// The node is paused, so that it finds each socket closed already.
	n.signal(syscall.SIGSTOP)
	for _, request := range []string{"DELETE /v1/kv/greeting", "POST /v1/leave"} {
		m.succeeds(outsider, `printf '`+request+` HTTP/1.1\r\nHost: localhost\r\n\r\n' >/dev/tcp/${API/://}`, "")
	}
	n.signal(syscall.SIGCONT)
	eventually(m.ctx, t, "the node has dealt with both", func() bool {
		unanswered, err := exec.Command("ss", "-Htn", "state", "close-wait", "src", m.api).Output()
		must(t, err)
		return len(unanswered) == 0
	})
	m.succeeds(nodeAccount, "enecuum-chord get greeting", "hello")
}

func TestAReloadSwapsTheTokenAndTheCheckOfUsers(t *testing.T) {
	long.Only(t)
	needRootAnd(t, "curl")
	m := newSharedMachine(t)
	n := m.startNode(nodeAccount, m.command(nodeAccount, "exec "+runNode))
	const token = "a-token-of-enough-length"
	const withToken = curl + "-H 'Authorization: Bearer " + token + "' $API/v1/status"

	m.succeeds(nodeAccount, "umask 077; echo "+token+` >api.token; echo 'api_token_file = "api.token"' >>node.toml`, "")
	n.reload()
	m.succeeds(nameless, withToken, "member")
	m.fails(rootAccount, "enecuum-chord status", "wrong API token")
	m.fails(nodeAccount, curl+"$API/metrics", "wrong API token")

	m.succeeds(nodeAccount, "sed -i /api_token_file/d node.toml", "")
	n.reload()
	m.fails(nameless, withToken, "uid 42005 may not")
	m.succeeds(rootAccount, "enecuum-chord status", "member")
}

// Every user outside the namespace looks like nobody, who is in the node's group here.
func TestAnUnmappedUserIsNotTakenForNobody(t *testing.T) {
	long.Only(t)
	needRootAnd(t, "curl")
	m := newSharedMachine(t)
	m.startInUserNamespace(account{uid: nodeAccount.uid, gid: nobody.gid})
	m.succeeds(nodeAccount, curl+"$API/v1/status", "member")
	m.shutsOut(outsider, "user namespace has no uid for that user")
}

// Here every user looks like the node's own, so it does what it does on macOS and Windows.
func TestANodeThatCannotNameCallersMakesATokenThatTheCommandsFind(t *testing.T) {
	long.Only(t)
	needRootAnd(t, "curl")
	m := newSharedMachine(t)
	n := m.startInUserNamespace(nobody)
	m.succeeds(nodeAccount, storeGreeting, "")
	m.shutsOut(outsider, "wrong API token")

	logged := regexp.MustCompile(`token_file=(\S+)`).FindStringSubmatch(n.log())
	if logged == nil {
		t.Fatal("the log does not say where the token is")
	}
	tokenFile := logged[1]
	m.fails(outsider, "cat "+tokenFile, "Permission denied")
	m.fails(nodeAccount, curl+"$API/v1/status", tokenFile)
	m.succeeds(nodeAccount, curl+`-H "Authorization: Bearer $(cat `+tokenFile+`)" $API/v1/kv/greeting`, "hello")
	m.succeeds(rootAccount, "enecuum-chord get greeting --token-file "+tokenFile, "hello")

	m.succeeds(nodeAccount, "enecuum-chord leave --api localhost:${API#*:}", "left")
	must(t, n.cmd.Wait())
	m.fails(nodeAccount, "cat "+tokenFile, "No such file")
}
