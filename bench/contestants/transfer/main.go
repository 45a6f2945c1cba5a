// Transfer moves a large payload with our nodes and on a bare quic-go stream.
// They take turns, so that noise falls on them alike.
package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/cluster"
	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

const (
	size    = 16 << 20
	warmUps = 3
	turns   = 41
)

// A mover's send returns once the receiver has confirmed the payload, and
// received then gives what it got.
type mover struct {
	send     func(payload []byte)
	received func() []byte
}

func main() { meter.Main(meter.Tasks{"transfer": transfer}) }

func transfer([]string) {
	payload := make([]byte, size)
	rand.Read(payload)
	names := []string{"quic", "chord"}
	movers := []mover{bare(), nodes()}
	micros := make([][]float64, len(movers))
	wrong := make([]int, len(movers))
	for range warmUps + turns {
		for i, m := range movers {
			start := time.Now()
			m.send(payload)
			micros[i] = append(micros[i], float64(time.Since(start).Microseconds()))
			if !bytes.Equal(m.received(), payload) {
				wrong[i]++
			}
		}
	}
	for i, name := range names {
		median := slices.Sorted(slices.Values(micros[i][warmUps:]))[turns/2]
		meter.Report(name, meter.Result{Rate: (size >> 20) / (median / 1e6), MedianMicros: median, Wrong: wrong[i]})
	}
}

func nodes() mover {
	ctx := context.Background()
	c := cluster.Start(2, cluster.Config())
	from := c.Nodes[0]
	to := c.Nodes[1]
	messages := to.Messages(ctx)
	return mover{
		send:     func(payload []byte) { meter.Must(from.SendID(ctx, to.Self().ID, payload)) },
		received: func() []byte { return (<-messages).Data },
	}
}
