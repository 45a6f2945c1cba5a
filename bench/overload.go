package main

import (
	"context"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/client"
	"github.com/enecuum-chord/enecuum-chord/bench/internal/cluster"
	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The flood lasts long enough for the neighbours to give up on a silent node.
const (
	neighbours = 3
	floodSteps = 6
	floodStep  = 2 * time.Second
)

// overload floods a member that has one core to itself, from the other cores.
func overload() {
	all := cores()
	if len(all) < 2 {
		fmt.Print("Skipped: it needs two cores.\n\n")
		return
	}
	program := build("chord")
	pin(all[1:])
	defer pin(all)
	header("flood", "peak answers/s", "offered/s", "to peak", "answers/s", "of peak",
		fmt.Sprintf("MiB before, then every %s", floodStep), "evictions")
	flood("many initiators", client.ManyInitiators, program, all[0])
	flood("one initiator", 1, program, all[0])
	fmt.Println()
}

func flood(name string, initiators int, program, core string) {
	losses := &lossCounter{Handler: slog.DiscardHandler}
	others := cluster.Start(neighbours, cluster.Config(), node.WithLogger(slog.New(losses)))
	defer others.Close()
	member := serve("taskset", "-c", core, "env", "GOMAXPROCS=1", program, "serve", others.Seed())
	defer member.stop()
	others.Truth.Add(wire.NewAddr(member.addr))
	others.Settle()
	c := client.New(member.addr, client.Owner, initiators)
	defer c.Close()

	var peak float64
	for _, size := range [...]int{window / 2, window, 4 * window} {
		t := c.Window(size, time.Second)
		mustBeRight(name, t.Wrong)
		peak = max(peak, t.Rate())
	}
	var total client.Tally
	mebibytes := func() string { return fmt.Sprintf("%.1f", meter.ResidentKiB(member.pid)/1024) }
	memory := []string{mebibytes()}
	for range floodSteps {
		total.Add(c.Flood(2*peak, floodStep))
		memory = append(memory, mebibytes())
	}
	mustBeRight(name, total.Wrong)
	row(name, figure(peak), figure(total.Offered()), times(total.Offered(), peak), figure(total.Rate()),
		percent(total.Rate(), peak), strings.Join(memory, ", "), strconv.FormatInt(losses.count.Load(), 10))
}

// lossCounter counts the peers that nodes give up on. Their log shows even an
// eviction that is undone at once, which polling their tables would miss.
type lossCounter struct {
	slog.Handler
	count atomic.Int64
}

func (*lossCounter) Enabled(context.Context, slog.Level) bool { return true }

func (l *lossCounter) Handle(_ context.Context, r slog.Record) error {
	if r.Message == "a peer stopped answering" {
		l.count.Add(1)
	}
	return nil
}
