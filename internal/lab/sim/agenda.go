package sim

import "time"

// An event is a call, a packet's arrival or, with only To set, a host's alarm.
type event struct {
	at    time.Duration
	order uint64
	do    func()
	Packet
}

func (e *event) before(other *event) bool {
	return e.at < other.at || e.at == other.at && e.order < other.order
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
	i := len(a.heap) - 1
	for ; i > 0 && e.before(&a.heap[(i-1)/2]); i = (i - 1) / 2 {
		a.heap[i] = a.heap[(i-1)/2]
	}
	a.heap[i] = e
}

func (a *agenda) pop() event {
	size := len(a.heap) - 1
	first, last := a.heap[0], a.heap[size]
	i := 0
	for child := 1; child < size; i, child = child, 2*child+1 {
		if child+1 < size && a.heap[child+1].before(&a.heap[child]) {
			child++
		}
		if !a.heap[child].before(&last) {
			break
		}
		a.heap[i] = a.heap[child]
	}
	a.heap[i] = last
	a.heap[size] = event{}
	a.heap = a.heap[:size]
	return first
}
