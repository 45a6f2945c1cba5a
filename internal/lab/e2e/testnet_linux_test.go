package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
	"github.com/enecuum-chord/enecuum-chord/testnet"
)

var suggestedCommand = regexp.MustCompile(`(?m)^  (\S.*)$`)

// isolatedTerminal makes the test parallel, on a network whose default ports are free and nobody else's.
func isolatedTerminal(t *testing.T) (context.Context, terminal) {
	t.Parallel()
	return patientContext(t), newTerminal(t, netlab.New(t).AddHost().Prefix()...)
}

// background starts a command that ends with the test at the latest, and returns the file of its output.
func (s terminal) background(ctx context.Context, t *testing.T, argv ...string) (cmd *exec.Cmd, output string) {
	t.Helper()
	file, err := os.Create(filepath.Join(t.TempDir(), "output"))
	must(t, err)
	defer file.Close()
	cmd = s.command(ctx, argv...)
	cmd.Stdout, cmd.Stderr = file, file
	must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // ctx has killed it
	return cmd, file.Name()
}

func (s terminal) listNodes(ctx context.Context, t *testing.T, flags ...string) (nodes []testnet.NodeInfo) {
	t.Helper()
	must(t, json.Unmarshal([]byte(s.expect(ctx, t, 0, "", "testnet list --json", flags...)), &nodes))
	return nodes
}

// pasteCommands runs each suggested command in a shell. The last one, which it returns, must join the ring.
func pasteCommands(ctx context.Context, t *testing.T, l *launcher, nodes int) (join string) {
	t.Helper()
	commands := suggestedCommand.FindAllStringSubmatch(l.read("stdout"), -1)
	if len(commands) < 10 {
		t.Fatalf("only %d commands are suggested", len(commands))
	}
	for _, command := range commands[:len(commands)-1] {
		if out, err := l.command(ctx, "sh", "-c", command[1]).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", command[1], err, out)
		}
	}
	join = commands[len(commands)-1][1]
	l.background(ctx, t, "sh", "-c", "exec "+join)
	l.awaitProgress(ctx, t, fmt.Sprintf(`healed.*with %d nodes \(1 started by hand\)`, nodes+2))
	return join
}

func TestTestnetSuggestionsWorkAsPasted(t *testing.T) {
	long.Only(t)
	t.Parallel()
	for name, c := range map[string]struct {
		nodes       int
		flags, join string
	}{
		"plain":  {1, "", ` run --port 7740 --api 127.0.0.1:7741 --data-dir off --seed 127.0.0.1$`},
		"closed": {2, "--closed --ip ::1", `--seed '\[::1\]:7730' .*--key-file`},
		"open":   {1, "--open", `--seed 127.0.0.1 --open$`},
		"cube":   {10, "--cube --closed", `--seed 127.0.0.1 --config`},
	} {
		t.Run(name, func(t *testing.T) {
			ctx, term := isolatedTerminal(t)
			l := term.launch(ctx, t, strings.Fields(fmt.Sprint(c.flags, " --nodes ", c.nodes))...)
			l.awaitReady(ctx, t)
			if join := pasteCommands(ctx, t, l, c.nodes); !regexp.MustCompile(c.join).MatchString(join) {
				t.Errorf("the join command is %s, want %q", join, c.join)
			}
			if out := l.read("stdout"); strings.Count(out, "--api") != 1 || strings.Contains(out, "--dir") {
				t.Error("the commands have flags that they do not need")
			}
			if name == "cube" {
				term.expect(ctx, t, 0, "^world", "cube get hello --api 127.0.0.1:7741")
			}
			must(t, l.ctrlC())
			l.expectCleanExit(t, c.nodes)
		})
	}
}

func TestTestnetsKeepApart(t *testing.T) {
	long.Only(t)
	ctx, term := isolatedTerminal(t)
	first := term.launch(ctx, t, "--nodes", "2")
	firstDir := first.awaitReady(ctx, t)
	// The first ring still calls port 7730, so the second must leave it alone.
	term.expect(ctx, t, 0, "killed", "testnet kill 1")
	term.background(ctx, t, binary, "run", "--port", "7740")
	eventually(ctx, t, "a stranger has the API port", func() bool { return term.command(ctx, binary, "status").Run() == nil })

	second := term.launch(ctx, t, "--nodes", "2")
	second.awaitProgress(ctx, t, `(?s)port 7730 is busy.*127.0.0.1:7731 is busy`)
	secondDir := second.awaitReady(ctx, t)
	several := term.expect(ctx, t, 1, "2 testnets are running", "testnet kill 2")
	if !strings.Contains(several, firstDir) || !strings.Contains(several, secondDir) {
		t.Errorf("the directories are not named: %s", several)
	}
	term.expect(ctx, t, 0, "rejoined.*address 127.0.0.1:7730", "--dir", firstDir, "testnet", "restart", "1")
	pasteCommands(ctx, t, second, 2)
	if nodes := term.listNodes(ctx, t, "--dir", firstDir); len(nodes) != 2 || nodes[0].API.Port() == 7731 {
		t.Errorf("the first testnet has %+v", nodes)
	}
}

func TestTestnetKeepsKeysThroughItsCommands(t *testing.T) {
	long.Only(t)
	ctx, term := isolatedTerminal(t)
	l := term.launch(ctx, t, "--nodes", "3")
	l.awaitReady(ctx, t)
	const keys = 5
	for i := range keys {
		term.expect(ctx, t, 0, "copies", fmt.Sprintf("put key-%d value-%d", i, i))
	}
	follower, followed := term.background(ctx, t, binary, "testnet", "log", "2", "--follow")
	for _, n := range term.listNodes(ctx, t) {
		term.expect(ctx, t, 0, fmt.Sprintf("rejoined as a member: id %.12s", n.ID), "testnet restart "+n.Name)
	}
	l.awaitProgress(ctx, t, `(?s)node-3 \S+ was restarted.*healed.*with 3 nodes`)

	term.expect(ctx, t, 0, `node-1 was killed.\n.*API of node-2: --api`, "testnet kill 1")
	term.expect(ctx, t, 0, "node-4 has joined as a member", "testnet add")
	term.expect(ctx, t, 0, "node-5 has joined as a client", "testnet add --client")
	l.awaitProgress(ctx, t, "healed.*with 3 nodes and 1 client")
	term.expect(ctx, t, 0, "node-2 has left", "testnet stop 2")
	term.expect(ctx, t, 0, `(?s)node-1 +killed.*node-2 +stopped.*node-5 +running +client`, "testnet list")
	term.expect(ctx, t, 0, "node-2 has rejoined", "testnet restart 2")
	l.awaitProgress(ctx, t, `(?s)node-2 \S+ was restarted.*healed.*with 3 nodes and 1 client`)

	nodes := term.listNodes(ctx, t)
	for i := range keys {
		term.expect(ctx, t, 0, fmt.Sprint("^value-", i), fmt.Sprintf("get key-%d --api %s", i, nodes[4].API))
	}
	eventually(ctx, t, "the follower has printed all three launches", func() bool {
		log, err := os.ReadFile(followed)
		return err == nil && strings.Count(string(log), "node started") == 3
	})
	must(t, l.ctrlC())
	l.expectCleanExit(t, 3)
	must(t, follower.Wait())
	for _, n := range nodes[1:] {
		if alive(n.PID) {
			t.Errorf("%s is left behind", n.Name)
		}
	}
}

func TestTestnetRefusesWrongUses(t *testing.T) {
	long.Only(t)
	ctx, term := isolatedTerminal(t)
	l := term.launch(ctx, t, "--nodes", "3")
	dir := l.awaitReady(ctx, t)
	for _, step := range []struct {
		line string
		code int
		want string
	}{
		{"kill", 2, "missing NODE"},
		{"kill 1 --check", 2, "unknown flag"},
		{"kill 4", 1, "the nodes are node-1 to node-3"},
		{"log node-0", 1, "there is no node"},
		{"resume 3", 1, "not paused"},
		{"kill node-3", 0, "was killed"},
		{"kill 3", 1, "not running"},
		{"pause 2", 0, "was paused"},
		{"resume 2", 0, "was resumed"},
		{"pause 2", 0, "was paused"},
		{"pause 2", 1, "already paused"},
		{"stop 2", 1, "resume it first"},
		{"kill 1", 1, "last running member"},
		{"stop 1", 1, "last running member"},
		{"pause 1", 1, "last running member"},
	} {
		term.expect(ctx, t, step.code, step.want, "testnet "+step.line)
	}
	must(t, os.WriteFile(filepath.Join(dir, "node-3.log"), []byte("\x1b[2Jwiped\nunfinished"), 0o600))
	term.expect(ctx, t, 0, `^\\x1b\[2Jwiped\nunfinished$`, "testnet log 3")

	term.background(ctx, t, binary, "run", "--port", fmt.Sprint(term.listNodes(ctx, t)[2].Addr.Port()), "--api", "127.0.0.1:7741")
	eventually(ctx, t, "a stranger has the port", func() bool {
		return term.command(ctx, binary, "status", "--api", "127.0.0.1:7741").Run() == nil
	})
	term.expect(ctx, t, 1, "another program has that port|restarted by hand", "testnet restart 3")

	must(t, l.ctrlC())
	l.expectCleanExit(t, 3) // node-2 is still paused
}

func TestTestnetJudgesWhatIsDoneByHand(t *testing.T) {
	long.Only(t)
	ctx, term := isolatedTerminal(t)
	l := term.launch(ctx, t, "--nodes", "3")
	dir := l.awaitReady(ctx, t)
	nodes := term.listNodes(ctx, t)

	must(t, syscall.Kill(nodes[2].PID, syscall.SIGKILL))
	l.awaitProgress(ctx, t, `node-3 .*The end of its log:\n(.*\n)*.*node started`)
	revived, _ := term.background(ctx, t, binary, "run", "--config", filepath.Join(dir, "node-3.toml"))
	l.awaitProgress(ctx, t, `(?s)node-3 \S+ was restarted by hand.*healed.*with 3 nodes\.`)
	term.expect(ctx, t, 0, fmt.Sprintf(`node-3 +running .* %d \(by hand\)`, revived.Process.Pid), "testnet list")

	term.background(ctx, t, binary, "run", "--port", "7740", "--api", "off", "--seed", "127.0.0.1", "--role", "client")
	l.awaitProgress(ctx, t, "A client that was started by hand")

	must(t, syscall.Kill(nodes[1].PID, syscall.SIGSTOP))
	l.awaitProgress(ctx, t, `(?s)node-2 \S+ was paused by hand.*healed.*with 2 nodes \(not counting 1 paused\)`)
	must(t, syscall.Kill(nodes[1].PID, syscall.SIGCONT))
	l.awaitProgress(ctx, t, `node-2 \S+ was resumed by hand`)

	must(t, l.ctrlC())
	l.expectCleanExit(t, 3)
	eventually(ctx, t, "the node that used the testnet's files has ended", func() bool { return !alive(revived.Process.Pid) })
}

func TestTestnetOutlivesItsLastNode(t *testing.T) {
	long.Only(t)
	ctx, term := isolatedTerminal(t)
	l := term.launch(ctx, t, "--nodes", "1")
	l.awaitReady(ctx, t)
	term.expect(ctx, t, 0, "copies", "put only copy")
	must(t, syscall.Kill(l.pids(t, 1)[0], syscall.SIGKILL))
	l.awaitProgress(ctx, t, `not whole after \d+s:\n  none of the testnet's members is running`)
	term.expect(ctx, t, 1, "no ring to join", "testnet add")
	term.expect(ctx, t, 0, "node-1 has rejoined", "testnet restart 1")
	term.expect(ctx, t, 0, "^copy", "get only")
}
