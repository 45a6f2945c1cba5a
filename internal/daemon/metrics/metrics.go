// Package metrics serves a node's status and counters in Prometheus's formats.
// docs/monitoring.md lists the metrics. Start at collector.Collect, which sends them all at each scrape.
package metrics

import (
	"net/http"
	"regexp"
	"runtime"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// Node is the part of *node.Node that a scrape reads.
type Node interface {
	Status() node.Status
	Counters() node.Counters
}

// Handler serves the metrics of n and of this process, from a registry of its own.
func Handler(n Node, version string) http.Handler {
	// Unlike the default figures, the live heap does not swing with the collector's cycle.
	liveHeap := collectors.GoRuntimeMetricsRule{Matcher: regexp.MustCompile(`^/gc/heap/live:bytes$`)}
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collector{node: n, version: version},
		collectors.NewGoCollector(collectors.WithGoCollectorRuntimeMetrics(liveHeap)),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	// A compressor would take far more memory than the few kilobytes that it saves.
	options := promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError, DisableCompression: true}
	return promhttp.HandlerFor(registry, options)
}

// A collector reads the node afresh at each scrape.
type collector struct {
	node    Node
	version string
}

// Describe names nothing, which lets the metrics differ from one scrape to the next.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	s := scrape(out)
	build := describe("build_info", "Always 1; the labels name the program's version and Go's.", "version", "goversion")
	s <- prometheus.MustNewConstMetric(build, prometheus.GaugeValue, 1, c.version, runtime.Version())
	status := c.node.Status()
	s.status(status)
	s.store(status.Store)
	s.heldRanges(status.Store.Held)
	s.ledRanges(status.Store.Led)
	s.counters(c.node.Counters())
}

func (s scrape) status(status node.Status) {
	states := oneAmong(status.State, node.Joining, node.Member, node.Client, node.Leaving)
	s.gauges("state", "1 for the state that the node is in, and 0 for the others.", "state", states)
	roles := oneAmong(status.Role, config.RoleAuto, config.RoleMember, config.RoleClient)
	s.gauges("role", "1 for the role that the node was configured with, and 0 for the others.", "role", roles)
	homes := map[string]float64{}
	if status.Home != nil {
		homes[status.Home.Addr.String()] = 1
	}
	s.gauges("home_info", "1 at a client that is served; the label names its home.", "addr", homes)
	s.gauge("clients", "Clients that the node serves.", float64(status.Clients))
	s.gauge("detours", "Peers that the node talks to through a relay.", float64(len(status.Detours)))
	s.gauge("relayed_pairs", "Pairs of members whose detour leads through the node.", float64(status.Relaying))
	s.gauge("successors", "Nodes in the successor list.", float64(len(status.Successors)))

	depths := map[string]float64{}
	dropped := map[string]uint64{}
	for _, q := range status.Queues {
		depths[q.Class] = float64(q.Depth)
		dropped[q.Class] = q.Dropped
	}
	s.gauges("queue_depth", "Events that wait for the handler.", "class", depths)
	s.totals("queue_drops_total", "Events that a full queue refused.", "class", dropped)
	s.totals("drops_total", "Datagrams and messages refused.", "reason", status.Drops)
	s.totals("send_errors_total", "Datagrams that the host would not send.", "cause", status.SendErrors)
}

func (s scrape) store(store node.StoreStatus) {
	ids := map[string]float64{}
	if store.ID != "" {
		ids[store.ID] = 1
	}
	s.gauges("store_info", "1 once the node has met a store; the label is its id.", "id", ids)
	s.gauge("store_migrating", "1 while the store of an older release has yet to migrate.", oneIf(store.Migrating))
	s.gauge("store_replication_backlog", "Copies of the node's own range that may be missing or behind.", float64(store.Backlog))
	failed := store.Error != "" && store.Disk != "full"
	if !failed { // or the figures would be old ones
		s.gauge("store_keys", "Keys of which the node has a copy.", float64(store.Keys))
		s.gauge("store_bytes", "Bytes that count towards the store's quota.", float64(store.Bytes))
	}
	s.gauge("store_failed", "1 if the disk has failed, hangs or is damaged.", oneIf(failed))
	s.gauge("store_full", "1 if the disk or the quota is full.", oneIf(store.Disk == "full"))
	s.gauge("store_caught_up",
		"1 once the node has all the copies that are its to hold, and each range that it leads has a majority.",
		oneIf(store.CaughtUp))
}

func (s scrape) counters(c node.Counters) {
	s.histogram("lookup_duration_seconds", "Time of callers' answered lookups, retries included.", c.LookupSeconds)
	s.histogram("lookup_hops", "Nodes that callers' answered lookups reached.", c.LookupHops)
	s.totals("lookup_errors_total", "Callers' lookups that failed.", "reason", c.LookupErrors)
	s.totals("messages_sent_total", "Protocol messages sent, retries included.", "type", c.Sent)
	s.totals("messages_received_total", "Protocol messages that reached the handler.", "type", c.Received)
	s.total("resets_total", "Times that the node lost every peer and started over.", c.Resets)
	s.total("merges_total", "Times that the node found another ring.", c.Merges)
	s.total("peers_lost_total", "Peers given up for dead.", c.PeersLost)
	s.total("messages_relayed_total", "Protocol messages passed on for other members' detours.", c.Relayed)
	s.total("broadcasts_lost_total", "Broadcasts that the node, as a client, came too late for or found too large.", c.BroadcastsLost)
	s.total("broadcasts_total", "Broadcasts that this node began.", c.Broadcasts)
	s.total("broadcast_takeovers_total", "Children in the tree of a broadcast whose work this node took over.", c.Takeovers)
	s.total("broadcast_repairs_total", "Broadcasts that this node had missed, and learnt of from a neighbour.", c.Repairs)
	s.total("cube_dissents_total", "Answers of the cube's members that differed from the one accepted.", c.Dissents)
}
