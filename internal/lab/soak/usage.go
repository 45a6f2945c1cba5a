package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

const (
	// samples is how often each node is read in a run.
	samples = 60
	// The first quarter of the run is for warming up, so the last is compared with the second.
	quarters     = 4
	earlyQuarter = 1
	lateQuarter  = 3

	mebibyte = 1 << 20
)

// A resource is something that a node may leak. Its median may grow by percent, and by slack on top of that.
type resource struct {
	name, metric string
	// unit is what the metric is divided by, to give the figure that name and slack speak of.
	unit           float64
	percent, slack float64
}

var resources = [...]resource{
	{name: "live heap MiB", metric: "go_gc_heap_live_bytes", unit: mebibyte, percent: 20, slack: 2},
	{name: "resident MiB", metric: "process_resident_memory_bytes", unit: mebibyte, percent: 20, slack: 4},
	{name: "other goroutines", metric: otherGoroutines, unit: 1, percent: 20, slack: 40},
	{name: "descriptors", metric: "process_open_fds", unit: 1, percent: 0, slack: 8},
}

// usage follows the resources of the nodes that stay up.
type usage struct {
	nodes    fleet.Group
	readings []readings // for each node
	// peers counts the nodes that one of them may have connections with.
	peers int
	// profiler fetches the nodes' profiles, for which package client has no call.
	profiler *http.Client
}

// readings has one node's samples of each resource, oldest first.
type readings [len(resources)][]float64

func newUsage(c *cluster) *usage {
	transport := &http.Transport{}
	if c.network != nil {
		transport.DialContext = c.network.Dial
	}
	nodes := c.withClients(c.steady())
	return &usage{
		nodes:    nodes,
		readings: make([]readings, len(nodes)),
		peers:    len(c.nodes) + len(c.clients) - 1,
		profiler: &http.Client{Transport: transport},
	}
}

// sample reads each node's resources once.
func (u *usage) sample(ctx context.Context) error {
	for i, p := range u.nodes {
		var page strings.Builder
		err := p.Client().Metrics(ctx, &page)
		if err == nil {
			err = u.addOtherGoroutines(ctx, p, &page)
		}
		if err == nil {
			err = u.readings[i].add(page.String())
		}
		if err != nil {
			return errors.Join(fmt.Errorf("the metrics of %s: %w", p, err), p.Err())
		}
	}
	return nil
}

// add takes a sample of each resource from a page of metrics.
func (all *readings) add(page string) error {
	for i, r := range resources {
		_, rest, _ := strings.Cut(page, "\n"+r.metric+" ")
		text, _, _ := strings.Cut(rest, "\n")
		value, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return fmt.Errorf("%s is missing", r.metric)
		}
		all[i] = append(all[i], value/r.unit)
	}
	return nil
}

// judge prints the figures, and names those that have grown.
func (u *usage) judge(w io.Writer) (err error) {
	fmt.Fprintln(w, "usage: medians of the second quarter -> the last, on the nodes that stayed up")
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	names := "node"
	limits := "may grow by"
	for _, r := range resources {
		names += "\t" + r.name
		limits += fmt.Sprintf("\t%g%% + %g", r.percent, r.slack)
	}
	fmt.Fprintf(table, "%s\n%s\n", names, limits)
	for i, p := range u.nodes {
		row := p.Name()
		for j, r := range resources {
			figures, fault := r.compare(inQuarters(u.readings[i][j]))
			row += "\t" + figures
			if fault != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", p.Name(), fault))
			}
		}
		fmt.Fprintln(table, row)
	}
	return errors.Join(err, table.Flush())
}

func inQuarters(values []float64) (byQuarter [quarters][]float64) {
	for i := range byQuarter {
		byQuarter[i] = values[i*len(values)/quarters : (i+1)*len(values)/quarters]
	}
	return byQuarter
}

// compare returns the early and the late median as text, with an error if the growth is too large.
func (r resource) compare(byQuarter [quarters][]float64) (figures string, err error) {
	if len(byQuarter[earlyQuarter]) == 0 || len(byQuarter[lateQuarter]) == 0 {
		return "-", fmt.Errorf("%s: too few samples", r.name)
	}
	early := median(byQuarter[earlyQuarter])
	late := median(byQuarter[lateQuarter])
	figures = fmt.Sprintf("%.4g -> %.4g", early, late)
	if limit := early*(1+r.percent/100) + r.slack; late > limit {
		err = fmt.Errorf("%s grew: %s, past the limit of %.4g", r.name, figures, limit)
	}
	return figures, err
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
