package shaped

import (
	"encoding/json"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

const (
	settleTime = 10 * time.Second
	// patience is the longest wait for one block.
	patience = 90 * time.Second
	// impaired is how many nodes are slow or frozen. They are the last.
	impaired = 3
)

// A Trial is some blocks of one size, each from another sender.
type Trial struct {
	Size, Rounds int
	// Slow gives three nodes a tenth of the uplink, and Frozen stops them just before each block.
	Slow, Frozen bool
	// Pause is a quiet time before each block.
	Pause time.Duration
}

// A Round is what became of one block. The impaired nodes are not waited for.
type Round struct {
	Seconds         float64
	Reached, Wanted int
	// Busiest is the most that a node uploaded, in payloads, with all headers.
	Busiest float64
}

// Measure runs a contestant, and returns the rounds of each trial.
func Measure(program string, trials ...Trial) (rounds [][]Round) {
	log.Println("running", program)
	cmd := isolated(program, "hub", string(meter.Must(json.Marshal(trials))))
	meter.Check(json.Unmarshal(meter.Must(cmd.Output()), &rounds))
	return rounds
}

func isolated(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Stderr = os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	return cmd
}

type event struct {
	node, serial int
	name         string
	at           int64
}

// The hub is the process that has the bridge, and directs the nodes.
type hub struct {
	nodes  []*os.Process
	orders []io.Writer
	events chan event
	serial int
}

func runHub(args []string) {
	var trials []Trial
	meter.Check(json.Unmarshal([]byte(args[0]), &trials))
	h := &hub{events: make(chan event, 4096)}
	command("ip", "link", "add", "bridge", "up", "type", "bridge")
	for index := range Nodes {
		h.addNode(index)
	}
	h.order("listen")
	h.order("join")
	time.Sleep(settleTime)
	rounds := make([][]Round, len(trials))
	for i, trial := range trials {
		for range trial.Rounds {
			rounds[i] = append(rounds[i], h.play(trial))
		}
	}
	meter.Check(json.NewEncoder(os.Stdout).Encode(rounds))
}

// order has every node do something, and waits until all have.
func (h *hub) order(what string) {
	for _, node := range h.orders {
		fmt.Fprintln(node, what, h.serial, 0)
	}
	if count, _ := h.await(what, Nodes, Nodes); count < Nodes {
		log.Fatalf("only %d nodes could %s", count, what)
	}
}

func port(index int) string { return "port" + strconv.Itoa(index) }

func (h *hub) addNode(index int) {
	cmd := isolated(meter.Must(os.Executable()), "node", strconv.Itoa(index))
	orders := meter.Must(cmd.StdinPipe())
	reports := meter.Must(cmd.StdoutPipe())
	meter.Check(cmd.Start())
	h.nodes = append(h.nodes, cmd.Process)
	h.orders = append(h.orders, orders)
	go func() {
		for {
			e := event{node: index}
			if _, err := fmt.Fscanln(reports, &e.name, &e.serial, &e.at); err != nil {
				log.Fatalf("node %d has ended: %v", index, err)
			}
			h.events <- e
		}
	}()
	command("ip", "link", "add", port(index), "up", "master", "bridge", "type", "veth", "peer", "name", "eth0", "netns", strconv.Itoa(cmd.Process.Pid))
	h.on(index, "ip", "address", "add", Address(index).String()+"/24", "dev", "eth0")
	h.on(index, "ip", "link", "set", "eth0", "up")
	h.shape(index, Uplink)
}

func (h *hub) shape(index int, uplink float64) {
	h.on(index, "tc", "qdisc", "replace", "dev", "eth0", "root", "tbf", "rate", fmt.Sprintf("%.0fbit", uplink), "burst", "8k", "latency", "100ms")
}

func (h *hub) on(index int, args ...string) {
	command("nsenter", slices.Concat([]string{"--net", "--target", strconv.Itoa(h.nodes[index].Pid)}, args)...)
}

func command(program string, args ...string) {
	if output, err := exec.Command(program, args...).CombinedOutput(); err != nil {
		log.Fatalf("%s %v: %v: %s", program, args, err, output)
	}
}

// await counts the events of the present block at the nodes below some index, and returns the time of the last.
func (h *hub) await(name string, below, wanted int) (count int, last int64) {
	for timeout := time.After(patience); count < wanted; {
		select {
		case e := <-h.events:
			if e.name == name && e.serial == h.serial && e.node < below {
				count++
				last = max(last, e.at)
			}
		case <-timeout:
			return count, time.Now().UnixNano()
		}
	}
	return count, last
}

func (h *hub) play(t Trial) Round {
	time.Sleep(t.Pause)
	sound := Nodes
	if t.Slow || t.Frozen {
		sound -= impaired
	}
	for index := sound; index < Nodes; index++ {
		if t.Slow {
			h.shape(index, Uplink/10)
		} else {
			meter.Check(h.nodes[index].Signal(syscall.SIGSTOP))
		}
	}
	h.serial++
	before := uploads()
	fmt.Fprintln(h.orders[h.serial*5%sound], "publish", h.serial, t.Size)
	_, sentAt := h.await("sent", sound, 1)
	reached, lastAt := h.await("got", sound, sound-1)
	r := Round{Seconds: time.Duration(lastAt - sentAt).Seconds(), Reached: reached, Wanted: sound - 1}
	for index, bytes := range uploadsOnceQuiet() {
		r.Busiest = max(r.Busiest, (bytes-before[index])/float64(t.Size))
	}
	for index := sound; index < Nodes; index++ {
		h.shape(index, Uplink)
		meter.Check(h.nodes[index].Signal(syscall.SIGCONT))
	}
	if t.Frozen {
		time.Sleep(settleTime)
		uploadsOnceQuiet()
	}
	h.order("check")
	return r
}

// uploads returns the bytes that the bridge has had from each node.
func uploads() (bytes [Nodes]float64) {
	for line := range strings.Lines(string(meter.Must(os.ReadFile("/proc/self/net/dev")))) {
		var index int
		var received float64
		if _, err := fmt.Sscanf(strings.TrimSpace(line), "port%d: %f", &index, &received); err == nil {
			bytes[index] = received
		}
	}
	return bytes
}

// uploadsOnceQuiet waits for a second in which nodes send little, so that late duplicates count.
func uploadsOnceQuiet() [Nodes]float64 {
	const little = 20e3
	now := uploads()
	start := time.Now()
	for quiet := false; !quiet && time.Since(start) < patience; {
		before := now
		time.Sleep(time.Second)
		now = uploads()
		quiet = true
		for index := range now {
			quiet = quiet && now[index]-before[index] < little
		}
	}
	return now
}
