package simnet

import "time"

// An event is a call, a packet's arrival or, with only To set, a host's alarm.
type event struct {
	at    time.Duration
	order uint64
	do    func()
	Packet
}

func (e *event) before(other *event) bool {
	if e.at != other.at {
		return e.at < other.at
	}
	return e.order < other.order
}

// agenda is a heap of events by time, and then by the order of their making.
// It is written out because container/heap would box each of many millions.
type agenda struct {
	heap   []event
	pushed uint64
}

func (a *agenda) push(e event) {
	a.pushed++
	e.order = a.pushed
	a.heap = append(a.heap, e)

	// The hole at the end rises past every parent that is later than e.
	hole := len(a.heap) - 1
	for hole > 0 {
		parent := (hole - 1) / 2
		if !e.before(&a.heap[parent]) {
			break
		}
		a.heap[hole] = a.heap[parent]
		hole = parent
	}
	a.heap[hole] = e
}

// hasDue reports whether an event is at or before a time.
func (a *agenda) hasDue(at time.Duration) bool { return len(a.heap) > 0 && a.heap[0].at <= at }

func (a *agenda) pop() event {
	size := len(a.heap) - 1
	first := a.heap[0]
	last := a.heap[size]

	// The hole at the root sinks past every child that is earlier than last.
	hole := 0
	for child := 1; child < size; child = 2*hole + 1 {
		if child+1 < size && a.heap[child+1].before(&a.heap[child]) {
			child++
		}
		if !a.heap[child].before(&last) {
			break
		}
		a.heap[hole] = a.heap[child]
		hole = child
	}
	a.heap[hole] = last
	a.heap[size] = event{}
	a.heap = a.heap[:size]
	return first
}
