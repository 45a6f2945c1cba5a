package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
)

func statusCommand() *cli.Command {
	return &cli.Command{
		Name:   "status",
		Usage:  "show a node's state, store, neighbours, fingers and detours",
		Flags:  clientFlags(),
		Action: query((*client.Client).Status, statusTable, nil),
	}
}

func readyCommand() *cli.Command {
	type readiness struct {
		OK bool `json:"ok"`
	}
	ask := func(daemon *client.Client, ctx context.Context) (readiness, error) {
		return readiness{OK: true}, daemon.Ready(ctx)
	}
	return &cli.Command{
		Name:   "ready",
		Usage:  "exit 1 unless a node has joined and has its copies, as /readyz says",
		Flags:  clientFlags(),
		Action: query(ask, func(t *table, _ readiness) { t.row("ready") }, nil),
	}
}

func statusTable(t *table, status client.Status) {
	t.row("id", status.ID.String())
	t.row("address", status.Addr.String())
	t.row("public key", status.PublicKey)
	t.row("state", string(status.State))
	roleRows(t, status)
	if status.Problem != "" {
		t.row("problem", status.Problem)
	}
	t.row("store id", storeIDText(status.Store))
	t.row("store", storeText(status.Store))
	if status.Store.Error != "" {
		t.row("store error", status.Store.Error)
	}
	heldRows(t, status.Store.Held)
	ledRows(t, status.Store.Led)
	if status.Home == nil { // a client has a home, and no neighbours
		neighbourRows(t, status)
	}
	detourRows(t, status.Detours)
	loadRows(t, status)
}

func roleRows(t *table, status client.Status) {
	t.row("role", status.Role)
	if status.Home != nil {
		t.row("home", status.Home.Addr.String())
	}
	if status.State == client.StateMember {
		t.row("clients", strconv.Itoa(status.Clients))
		t.row("relaying", count(status.Relaying, "pair"))
	}
}

func detourRows(t *table, detours []client.Detour) {
	if len(detours) == 0 {
		return
	}
	t.row()
	t.row("DETOUR TO", "THROUGH")
	for _, d := range detours {
		t.row(d.Peer.Addr.String(), d.Via.Addr.String())
	}
}

func storeIDText(s client.StoreStatus) string {
	switch {
	case s.Migrating:
		return "none yet: the store of an older release is migrating"
	case s.ID == "":
		return "none known: a new network gets its store from `" + program + " store init`"
	}
	return s.ID
}

// heldRows lists the ranges of which the node is a holder.
func heldRows(t *table, held []client.HeldRange) {
	if len(held) == 0 {
		return
	}
	t.row()
	t.row("HOLDS", "SHARE", "VIEW", "HOLDERS")
	for _, h := range held {
		holders := addressesText(h.Holders)
		if len(h.Next) > 0 {
			holders += "; moving to " + addressesText(h.Next)
		}
		t.row(rangeText(&h.Range), shareText(h.Range.Share()), strconv.FormatUint(h.View, 10), holders)
	}
}

// ledRows lists the ranges of which the node is the leader.
func ledRows(t *table, led []client.Holding) {
	if len(led) == 0 {
		return
	}
	t.row()
	t.row("LEADS", "SHARE", "VIEW", "STATE")
	for _, h := range led {
		t.row(rangeText(&h.Range), shareText(h.Range.Share()), strconv.FormatUint(h.View, 10), ledText(h))
	}
}

// ledText says whether a range is served, and names each holder that is not well.
func ledText(h client.Holding) string {
	if !h.Majority {
		return "NO MAJORITY: waits for " + missingText(h)
	}
	text := "served"
	for _, holder := range slices.Concat(h.Holders, h.Next) {
		fault := "; " + holder.Addr.String() + " is " + holder.State
		alreadyNamed := strings.Contains(text, fault) // a holder may be in both lists
		if holder.State != "ok" && !alreadyNamed {
			text += fault
		}
	}
	if len(h.Next) > 0 {
		text += "; the copies are moving"
	}
	return text
}

func storeText(s client.StoreStatus) string {
	if s.Disk == "none" {
		return "holds no copies (no data_dir)"
	}
	place := "in memory only (data_dir is off)"
	if s.OnDisk {
		place = "on disk"
	}
	if s.Disk != "ok" {
		place += ", disk " + s.Disk
	}
	return fmt.Sprintf("keys %d, bytes %d, backlog %d, %s", s.Keys, s.Bytes, s.Backlog, place)
}

func neighbourRows(t *table, status client.Status) {
	t.row()
	if status.Predecessor == nil && len(status.Successors) == 0 {
		t.row("No neighbours.")
		return
	}
	t.row("NEIGHBOUR", "ID", "ADDRESS")
	if status.Predecessor == nil {
		t.row("predecessor", "unknown", "-")
	} else {
		peerRow(t, "predecessor", *status.Predecessor)
	}
	for i, successor := range status.Successors {
		peerRow(t, "successor "+strconv.Itoa(i+1), successor)
	}
	for _, finger := range status.Fingers {
		peerRow(t, "finger "+strconv.Itoa(finger.Index), finger.Peer)
	}
}

// loadRows shows the queues, and what the node has dropped or could not send.
func loadRows(t *table, status client.Status) {
	t.row()
	t.row("QUEUE", "WAITING", "DROPPED")
	for _, queue := range status.Queues {
		t.row(queue.Class, strconv.Itoa(queue.Depth), strconv.FormatUint(queue.Dropped, 10))
	}
	countRows(t, "DROP REASON", status.Drops)
	countRows(t, "SEND ERROR", status.SendErrors)
}

// countRows lists counts by name, and leaves out those that are 0.
func countRows(t *table, heading string, counts map[string]uint64) {
	counts = maps.Clone(counts)
	maps.DeleteFunc(counts, func(_ string, count uint64) bool { return count == 0 })
	if len(counts) == 0 {
		return
	}
	t.row()
	t.row(heading, "COUNT")
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		t.row(name, strconv.FormatUint(counts[name], 10))
	}
}

func peerRow(t *table, label string, p client.Peer) {
	t.row(label, p.ID.String(), p.Addr.String())
}
