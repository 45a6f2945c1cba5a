package simnet

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rtt"
)

// Latency is a model of the delay between hosts.
type Latency interface {
	// Place picks where a new host stands.
	Place(r *rand.Rand) Site
	OneWay(from, to Site) time.Duration
}

// A Site is a host's place in a Latency.
type Site struct {
	row     int
	x, y, z float64 // on the unit sphere
	access  time.Duration
}

// Fixed gives every datagram the same delay.
type Fixed time.Duration

// Place implements Latency.
func (Fixed) Place(*rand.Rand) Site { return Site{} }

// OneWay implements Latency.
func (f Fixed) OneWay(_, _ Site) time.Duration { return time.Duration(f) }

// Geographic scatters hosts round the regions where servers are. A datagram
// crosses two access links of 1 to 5 ms, and fibre half as long again as the
// great circle. The mean round trip is about 130 ms.
type Geographic struct{}

// regions are latitudes and longitudes. A region listed twice has twice the hosts.
var regions = [...][2]float64{
	{50, 9}, {50, 9}, {56, 38}, {39, -78}, {39, -78}, {38, -121}, {35, 135}, {2, 104}, {-23, -47}, {-33, 150},
}

// Place implements Latency.
func (Geographic) Place(r *rand.Rand) Site {
	const (
		spreadDegrees = 4
		radians       = math.Pi / 180
		leastAccess   = time.Millisecond
		mostAccess    = 5 * time.Millisecond
	)
	region := regions[r.IntN(len(regions))]
	sinLat, cosLat := math.Sincos((region[0] + spreadDegrees*r.NormFloat64()) * radians)
	sinLon, cosLon := math.Sincos((region[1] + spreadDegrees*r.NormFloat64()) * radians)
	return Site{
		x: cosLat * cosLon, y: cosLat * sinLon, z: sinLat,
		access: leastAccess + time.Duration(r.Int64N(int64(mostAccess-leastAccess))),
	}
}

// OneWay implements Latency.
func (Geographic) OneWay(a, b Site) time.Duration {
	const (
		earthRadiusKm    = 6371
		fibreKmPerKm     = 1.5
		fibreKmPerSecond = 200_000
	)
	cosine := a.x*b.x + a.y*b.y + a.z*b.z
	angle := math.Acos(max(-1, min(1, cosine))) // rounding can take it past 1
	seconds := angle * earthRadiusKm * fibreKmPerKm / fibreKmPerSecond
	return a.access + b.access + time.Duration(seconds*float64(time.Second))
}

// Matrix holds measured round trips between sites. Hosts stand at random sites,
// and a datagram takes half the round trip.
type Matrix [][]time.Duration

// Place implements Latency.
func (m Matrix) Place(r *rand.Rand) Site { return Site{row: r.IntN(len(m))} }

// OneWay implements Latency. Two hosts at one site are a LAN apart.
func (m Matrix) OneWay(from, to Site) time.Duration {
	const lanDelay = 50 * time.Microsecond
	return max(m[from.row][to.row]/2, lanDelay)
}

// LoadMatrix is ReadMatrix for a file.
func LoadMatrix(path string) (Matrix, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	m, err := ReadMatrix(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

// ReadMatrix reads a square table of round trips in milliseconds, in any form that [rtt.Read] takes.
func ReadMatrix(r io.Reader) (Matrix, error) { return rtt.Read(r) }
