package metrics

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/node"
)

// This file sums the store's ranges up. No label names a range, as each change of the ring would make new series.

// maxAwaited bounds the series that name a node. It is the most holders that a range can have.
const maxAwaited = 16

// holderStates is every State of a node.Holder. Each has a series, also while it is 0.
var holderStates = []string{"ok", "silent", "wiped", "leaving", "full", "damaged", "failed", "hung"}

func (s scrape) heldRanges(held []node.HeldRange) {
	share := 0.0
	for _, h := range held {
		share += h.Range.Share()
	}
	s.gauge("store_held_ranges", "Ranges of which the node has a copy.", float64(len(held)))
	s.gauge("store_held_ratio", "The share of all ids that is in those ranges.", share)
}

func (s scrape) ledRanges(led []node.Holding) {
	var moving, unserved, unservedShare float64
	for _, h := range led {
		moving += oneIf(len(h.Next) > 0)
		if !h.Majority {
			unserved++
			unservedShare += h.Range.Share()
		}
	}
	s.gauge("store_led_ranges", "Ranges whose holders the node looks after.", float64(len(led)))
	s.gauge("store_moving_ranges", "Led ranges whose copies are moving to other holders.", moving)
	s.gauge("store_no_majority_ranges", "Led ranges that lack a majority of their holders.", unserved)
	s.gauge("store_no_majority_ratio", "The share of all ids that is in led ranges without a majority.", unservedShare)
	s.gauges("store_holders", "Holders of the led ranges, each counted once for each range.", "state", holdersByState(led))
	s.gauges("store_awaited_info", "1 for each node that a led range without a majority waits for.", "addr", awaited(led))
}

// holdersByState counts the holders of the led ranges. One that holds several counts once for each.
func holdersByState(led []node.Holding) map[string]float64 {
	counts := map[string]float64{}
	for _, state := range holderStates {
		counts[state] = 0
	}
	for _, h := range led {
		for _, holder := range h.Holders {
			if slices.Contains(holderStates, holder.State) {
				counts[holder.State]++
			}
		}
	}
	return counts
}

// awaited returns a series for each of the first maxAwaited nodes that the led ranges wait for.
func awaited(led []node.Holding) map[string]float64 {
	addrs := map[string]float64{}
	for _, h := range led {
		for _, missing := range h.WaitsFor {
			if len(addrs) < maxAwaited {
				addrs[missing.Addr.String()] = 1
			}
		}
	}
	return addrs
}
