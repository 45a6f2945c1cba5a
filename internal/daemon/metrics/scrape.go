package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/enecuum-chord/enecuum-chord/node"
)

const prefix = "enecuum_chord_"

// A scrape takes the metrics of one request.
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
