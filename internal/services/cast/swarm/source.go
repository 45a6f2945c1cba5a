package swarm

import "time"

const (
	// A link's window is how many pieces may be on their way from it. It grows while they wait
	// for less than queueTarget, so that the peer's uplink is busy but its queue short.
	firstWindow = 1
	maxWindow   = 64
	queueTarget = 20 * time.Millisecond
	// firstRest is how long a link is passed over after a failed fetch. Each
	// further failure doubles that, up to maxRestDoublings times.
	firstRest        = 500 * time.Millisecond
	maxRestDoublings = 8
)

// A source is what fetching has shown of a link: how quick it is, and how much it may be asked for.
type source struct {
	// open counts the pieces on their way from it, and window is how many may be.
	open, window int
	// asked counts all fetches from it. Our reports tell it that, so that it knows how much it has uploaded.
	// failures counts the rests that it has been given since its last good piece.
	asked, failures int
	// It is passed over until restsUntil for having failed.
	restsUntil time.Duration
	// roundTrip is the least time that it has taken to answer, and lastFetch the
	// time that its last piece took. Each is 0 until it has been measured.
	roundTrip, lastFetch time.Duration
}

// measure takes the time that the link took to answer a call or a fetch, and keeps the least as its round trip.
func (s *source) measure(took time.Duration) {
	if s.roundTrip == 0 || took < s.roundTrip {
		s.roundTrip = took
	}
}

// succeeded takes the time that a piece took. The window shrinks if the piece has waited in a queue.
// Otherwise it grows, if all of it is in use. So this piece must not have been taken off open yet.
func (s *source) succeeded(took time.Duration) {
	s.measure(took)
	s.lastFetch = took
	s.failures = 0

	jitter := s.roundTrip / 4 // a delay within this is no sign of a queue
	queued := took > s.roundTrip+jitter+queueTarget
	if queued {
		s.window = max(s.window-1, firstWindow)
	} else if s.open >= s.window {
		s.window = min(s.window+1, maxWindow)
	}
}

// failed gives the link a rest after a failed fetch, and starts its window afresh. The fetches
// of one window fail together, so a failure during a rest does not count as another.
func (s *source) failed(now time.Duration) {
	if !s.resting(now) {
		s.restsUntil = now + firstRest<<min(s.failures, maxRestDoublings)
		s.failures++
	}
	s.window = firstWindow
}

// cancelled takes the age of a fetch that was called off. Its piece would have taken at least that long.
func (s *source) cancelled(age time.Duration) {
	if age > s.lastFetch {
		s.lastFetch = age
	}
}

func (s *source) resting(now time.Duration) bool { return now < s.restsUntil }
