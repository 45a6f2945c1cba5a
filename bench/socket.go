package main

import (
	"fmt"
	"strconv"
	"time"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/client"
)

// window is how many requests a closed loop keeps in flight.
const window = 256

const turnTime = 500 * time.Millisecond

// socket compares one node with a batched echo. They take turns, so that noise
// falls on them alike.
func socket() {
	const turns = 6
	echo := serve(build("echo"), "serve")
	node := serve(build("chord"), "serve")
	defer echo.stop()
	defer node.stop()
	entries := []*struct {
		name   string
		client *client.Client
		client.Tally
	}{
		{name: "batched echo", client: client.New(echo.addr, client.Echo, 1)},
		{name: "enecuum-chord, many initiators", client: client.New(node.addr, client.Owner, client.ManyInitiators)},
		{name: "enecuum-chord, one initiator", client: client.New(node.addr, client.Owner, 1)},
	}
	for range turns {
		for _, e := range entries {
			e.Add(e.client.Window(window, turnTime))
		}
	}

	header("server", "answers/s", "of the echo", "answers a datagram", "lost")
	for _, e := range entries {
		e.client.Close()
		mustBeRight(e.name, e.Wrong)
		row(e.name, figure(e.Rate()), percent(e.Rate(), entries[0].Rate()),
			figure(float64(e.Right)/float64(e.Datagrams)), strconv.Itoa(e.Sent-e.Right))
	}
	fmt.Println()
}
