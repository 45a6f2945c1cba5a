package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/enecuum-chord/enecuum-chord/node"
)

// prefix begins the name of each of the node's metrics.
const prefix = "enecuum_chord_"

// A scrape takes the metrics of one request. A gauge may rise and fall, and a total only rises.
// The methods in the plural send one series for each value of a label.
type scrape chan<- prometheus.Metric

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(prefix+name, help, labels, nil)
}

func (s scrape) gauge(name, help string, value float64) {
	s <- prometheus.MustNewConstMetric(describe(name, help), prometheus.GaugeValue, value)
}

func (s scrape) gauges(name, help, label string, values map[string]float64) {
	sendEach(s, describe(name, help, label), prometheus.GaugeValue, values)
}

func (s scrape) total(name, help string, count uint64) {
	s <- prometheus.MustNewConstMetric(describe(name, help), prometheus.CounterValue, float64(count))
}

func (s scrape) totals(name, help, label string, counts map[string]uint64) {
	sendEach(s, describe(name, help, label), prometheus.CounterValue, counts)
}

func (s scrape) histogram(name, help string, h node.Histogram) {
	s <- prometheus.MustNewConstHistogram(describe(name, help), h.Count, h.Sum, h.AtMost)
}

func sendEach[T uint64 | float64](s scrape, desc *prometheus.Desc, kind prometheus.ValueType, byLabel map[string]T) {
	for label, value := range byLabel {
		s <- prometheus.MustNewConstMetric(desc, kind, float64(value), label)
	}
}

// oneIf is the value of a gauge that says yes or no.
func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// oneAmong returns a series for each of all, of which only that of present is 1.
func oneAmong[T ~string](present T, all ...T) map[string]float64 {
	series := map[string]float64{}
	for _, value := range all {
		series[string(value)] = 0
	}
	series[string(present)] = 1
	return series
}
