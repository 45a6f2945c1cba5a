package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

// etcd compares three members on disk, each a process, with three of etcd. The
// two take turns, so that a change in the machine's speed falls on both.
func etcd() {
	const turns = 3
	names := []string{"chord", "etcd"}
	results := map[[2]string][]meter.Result{}
	for range turns {
		for _, name := range names {
			withScratch(func(dir string) {
				members := startMembers(name, dir)
				order(members, "put") // to warm up
				for _, op := range []string{"put", "get"} {
					results[[2]string{name, op}] = append(results[[2]string{name, op}], order(members, op))
				}
				for _, m := range members {
					m.stop()
				}
			})
		}
	}
	for _, op := range []string{"put", "get"} {
		header(op, op+"s/s", "slowest run", "fastest run", "to etcd", "CPU µs", "median µs", "allocations", "wrong")
		for _, name := range names {
			slices.SortFunc(results[[2]string{name, op}], func(a, b meter.Result) int { return cmp.Compare(a.Rate, b.Rate) })
		}
		for _, name := range names {
			runs := results[[2]string{name, op}]
			wrong := 0
			for _, r := range runs {
				wrong += r.Wrong
			}
			r := runs[turns/2]
			etcd := results[[2]string{"etcd", op}][turns/2]
			row(strings.Replace(name, "chord", "enecuum-chord", 1), figure(r.Rate), figure(runs[0].Rate), figure(runs[turns-1].Rate),
				times(r.Rate, etcd.Rate), figure(r.CPUMicros), figure(r.MedianMicros), figure(r.Allocs), strconv.Itoa(wrong))
			if name == "chord" {
				mustBeRight(name, wrong)
			}
		}
		fmt.Println()
	}
}

// A member is a process that ends in meter.Obey.
type member struct {
	orders  *json.Encoder
	results *json.Decoder
	stop    func()
}

func startMembers(contestant, dir string) (members []member) {
	program := build(contestant)
	var addrs []string
	for range meter.Members {
		listener := meter.Must(net.Listen("tcp", netip.AddrPortFrom(meter.Loopback, 0).String()))
		addrs = append(addrs, listener.Addr().String())
		meter.Check(listener.Close())
	}
	for i := range meter.Members {
		ctx, cancel := context.WithTimeout(context.Background(), taskTimeout)
		cmd := exec.CommandContext(ctx, program, append([]string{"member", strconv.Itoa(i), filepath.Join(dir, strconv.Itoa(i))}, addrs...)...)
		cmd.Stderr = os.Stderr
		members = append(members, member{json.NewEncoder(meter.Must(cmd.StdinPipe())), json.NewDecoder(meter.Must(cmd.StdoutPipe())), func() {
			cancel()
			_ = cmd.Wait() // it was killed
		}})
		meter.Check(cmd.Start())
	}
	for _, m := range members {
		meter.Check(m.results.Decode(new(meter.Result)))
	}
	return members
}

// order shares the callers among the members, and sums what they do. The median is the mean of theirs.
func order(members []member, op string) (sum meter.Result) {
	for i, m := range members {
		meter.Check(m.orders.Encode(meter.Order{Op: op, Callers: (meter.Callers + i) / len(members)}))
	}
	for _, m := range members {
		var r meter.Result
		meter.Check(m.results.Decode(&r))
		sum.Rate += r.Rate
		sum.Right += r.Right
		sum.Wrong += r.Wrong
		sum.CPUMicros += r.CPUMicros * float64(r.Right)
		sum.Allocs += r.Allocs * float64(r.Right)
		sum.MedianMicros += r.MedianMicros / float64(len(members))
	}
	sum.CPUMicros /= float64(sum.Right)
	sum.Allocs /= float64(sum.Right)
	return sum
}
