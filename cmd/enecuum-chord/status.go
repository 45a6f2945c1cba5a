package main

import (
	"context"
	"errors"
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
	return &cli.Command{
		Name:  "ready",
		Usage: "exit 1 unless a node has joined and has its copies, as /readyz says",
		Flags: clientFlags(),
		Action: query(func(daemon *client.Client, ctx context.Context) (readiness, error) {
			return readiness{OK: true}, daemon.Ready(ctx)
		}, func(t *table, _ readiness) { t.row("ready") }, nil),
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
	if status.Home == nil {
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
		if holder.State != "ok" && !strings.Contains(text, fault) {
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

func loadRows(t *table, status client.Status) {
	t.row()
	t.row("QUEUE", "WAITING", "DROPPED")
	for _, queue := range status.Queues {
		t.row(queue.Class, strconv.Itoa(queue.Depth), strconv.FormatUint(queue.Dropped, 10))
	}
	countRows(t, "DROP REASON", status.Drops)
	countRows(t, "SEND ERROR", status.SendErrors)
}

// countRows leaves out the counts that are 0.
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

var errRingBroken = errors.New("the ring is not whole; if nodes have just joined or failed, try again in a few seconds")

func ringstateCommand() *cli.Command {
	return &cli.Command{
		Name:  "ringstate",
		Usage: "walk the ring and name each fault; exit 1 if there is one",
		Flags: clientFlags(),
		Action: query((*client.Client).Ring, ringTable, func(state client.RingState) error {
			if !state.OK {
				return errRingBroken
			}
			return nil
		}),
	}
}

func ringTable(t *table, state client.RingState) {
	t.row("#", "ID", "ADDRESS")
	for i, p := range state.Nodes {
		peerRow(t, strconv.Itoa(i+1), p)
	}
	t.row()
	if state.OK {
		t.row("ring ok: " + count(len(state.Nodes), "node"))
		return
	}
	t.row(count(len(state.Problems), "problem") + " among " + count(len(state.Nodes), "node") + ":")
	for _, problem := range state.Problems {
		t.row("  " + problem)
	}
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}
