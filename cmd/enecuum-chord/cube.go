package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
)

var errCubeUnhealthy = errors.New("the cube is not healthy: a request that needs such a cluster fails")

func cubeCommand() *cli.Command {
	return &cli.Command{
		Name:  "cube",
		Usage: "write and read records that stay true when some of their holders lie",
		Subcommands: []*cli.Command{
			cubePutCommand(),
			valueCommand("print a record's value, and on stderr who answered otherwise", (*client.Client).CubeGet),
			cubeStatusCommand(),
		},
	}
}

func cubePutCommand() *cli.Command {
	return &cli.Command{
		Name:      "put",
		Usage:     "write a record, which can never change",
		ArgsUsage: "KEY [VALUE]",
		Flags:     payloadFlags(),
		Action: withClient(func(c *cli.Context, daemon *client.Client) error {
			return putValue(c, daemon, cubeResultTable, (*client.Client).CubePut)
		}),
	}
}

func cubeResultTable(t *table, result client.CubeResult) {
	t.row("agreed", strconv.Itoa(result.Agreed))
	t.row("steps", strconv.Itoa(result.Steps))
	for _, p := range result.Dissenters {
		t.row("dissenter", p.Addr.String())
	}
}

func cubeStatusCommand() *cli.Command {
	return &cli.Command{
		Name:  "status",
		Usage: "list the clusters; exit 1 if one is unhealthy",
		Flags: clientFlags(),
		Action: query((*client.Client).CubeStatus, cubeTable, func(status client.CubeStatus) error {
			if !status.OK {
				return errCubeUnhealthy
			}
			return nil
		}),
	}
}

func cubeTable(t *table, s client.CubeStatus) {
	t.row("settings", fmt.Sprintf("dimension %d, s_min %d, s_max %d, so f = %d", s.Dimension, s.SMin, s.SMax, s.Faults))
	t.row("cluster", s.Cluster)
	t.row("role", s.Role)
	t.row("dissents", strconv.FormatUint(s.Dissents, 10))
	t.row()
	t.row("CLUSTER", "SIZE", "HEALTH", "CORE")
	for _, cluster := range s.Clusters {
		core := make([]string, len(cluster.Core))
		for i, p := range cluster.Core {
			core[i] = p.Addr.String()
		}
		health := orElse(cluster.Problem, "ok")
		t.row(cluster.Label, strconv.Itoa(cluster.Size), health, orElse(strings.Join(core, " "), "none"))
	}
}
