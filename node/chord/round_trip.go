// The wait before a retry follows the measured round trips, and the configured timeouts are only its bounds.
// A request that is sent just once waits for its whole timeout.

package chord

import "time"

// These are the weights of RFC 6298: a sample counts for 1/8 of the mean and 1/4 of the
// deviation, and an answer is awaited for four deviations past the mean.
const (
	meanSmoothing      = 8
	deviationSmoothing = 4
	deviationsToWait   = 4
)

// initialRTO is the wait for an answer before any round trip is known.
const initialRTO = time.Second

// roundTrip estimates a round-trip time as TCP does.
type roundTrip struct {
	mean, deviation time.Duration
}

func (r *roundTrip) measured() bool { return r.mean > 0 }

func (r *roundTrip) add(sample time.Duration) {
	sample = max(sample, time.Microsecond) // a mean of 0 would mean unmeasured
	if !r.measured() {
		r.mean = sample
		r.deviation = sample / deviationsToWait // so the first limit is twice the sample
		return
	}
	r.deviation += ((r.mean - sample).Abs() - r.deviation) / deviationSmoothing
	r.mean += (sample - r.mean) / meanSmoothing
}

// limit is the time within which an answer is all but certain. It keeps a margin of a
// quarter on a path so steady that the deviation has decayed to nothing.
func (r *roundTrip) limit() time.Duration {
	leastMargin := r.mean / 4
	return r.mean + max(deviationsToWait*r.deviation, leastMargin)
}

// backOff lengthens a wait by a quarter for each earlier try.
func backOff(wait time.Duration, earlierTries int) time.Duration {
	return wait + wait*time.Duration(earlierTries)/4
}

// rto returns the retransmission timeout for p, before any ceiling.
func (d *directory) rto(p *peer) time.Duration {
	switch {
	case p.roundTrip.measured():
		return max(p.roundTrip.limit(), d.timeouts.Min)
	case d.firstSamples.measured():
		return max(d.firstSamples.limit(), d.recent.limit(), d.timeouts.Min)
	}
	return initialRTO
}

// typicalRTO is rto for no peer in particular. The node's own entry stands for one that has not been measured.
func (d *directory) typicalRTO() time.Duration { return d.rto(d.self) }

// probeGap returns the wait between probes of p, before any ceiling.
func (d *directory) probeGap(p *peer) time.Duration { return max(d.rto(p), d.timeouts.Probe) }

// capSample limits a round trip to twice the present wait. A later answer may only have
// sat out a pause at either end, so timeouts back off step by step, and do not jump.
func (d *directory) capSample(p *peer, sample time.Duration) time.Duration {
	return min(sample, 2*d.probeGap(p))
}

// measure records a round trip that has just ended. Those that were under way
// with a late one were held up by the same cause, and do not count again.
func (d *directory) measure(p *peer, sample time.Duration) {
	if sentAt := d.env.Now - sample; sentAt < p.lateAt {
		return
	}
	if sample > d.probeGap(p) {
		p.lateAt = d.env.Now
	}
	sample = d.capSample(p, sample)
	if !p.roundTrip.measured() {
		d.firstSamples.add(sample)
	}
	p.roundTrip.add(sample)
	d.recent.add(sample)
}
