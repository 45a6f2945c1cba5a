package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func liarsTable() table {
	t := table{name: "liars", header: []string{"Service", "Liars", "Right", "Wrong", "Failed", "Messages a read"}}
	for _, cube := range []config.Cube{{}, {Dimension: 5, SMin: 4, SMax: 4}, {Dimension: 5, SMin: 13, SMax: 13}} {
		for _, percent := range []int{0, 5, 10, 20, 30} {
			t.rows = append(t.rows, liarsRow(cube, percent))
		}
	}
	return t
}

// liarsRow uses the store if cube is off. Every row has the same ring, and a
// larger share of liars includes the smaller.
func liarsRow(cube config.Cube, percent int) row {
	const nodes, records, reads = 1000, 500, 10000
	return func(context.Context) ([]string, error) {
		n := sim.NewNetwork(1, simnet.Geographic{})
		service := sim.StoreService
		name := "store"
		if cube.Dimension > 0 {
			n.Config.Cube = cube
			service = sim.CubeService
			name = fmt.Sprintf("cube, core of %d, f = %d", cube.SMax, cube.Faults())
		}
		hosts, err := n.Form(nodes)
		if err != nil {
			return nil, err
		}
		if service.Type == wire.Store {
			if err := n.CreateStore(hosts[0]); err != nil {
				return nil, err
			}
		}
		n.Run(30 * time.Second)
		if err := n.WriteRecords(service, hosts, records); err != nil {
			return nil, err
		}
		// Addresses are random, so the order of making is too.
		liars := nodes * percent / 100
		n.NewGang(slices.Clone(hosts[nodes-liars:]))
		r := n.ReadRecords(service, hosts[:nodes-liars], records, reads)
		share := func(count int) string { return fmt.Sprintf("%.1f%%", 100*float64(count)/reads) }
		return []string{
			name, fmt.Sprintf("%d%%", percent), share(r.Right), share(r.Wrong), share(r.Failed), fmt.Sprintf("%.0f", float64(r.Messages)/reads),
		}, nil
	}
}
