package meter

import "time"

// ValueBytes is the size of each stored value. The OpenDHT contestant repeats it.
const ValueBytes = 100

// Store warms a network up, and reports its loads as "put" and then "get".
func Store(put, get Op) {
	run(Callers, warmUp, put)
	Report("put", Load(Callers, put))
	Report("get", Load(Callers, get))
}

// Scale builds a network of some nodes with start, and reports as "scale" its
// gets, its memory after them, and then its traffic and CPU time in an idle second.
func Scale(nodes int, start func() Op) {
	const wait = 10 * time.Second
	empty := settledKiB()
	r := Load(Callers, start())
	r.NodeKiB = (settledKiB() - empty) / float64(nodes)
	cpu := cpuTime()
	r.SentBytes = idleBytes(wait)
	r.CPUMicros = micros(cpuTime()-cpu) / wait.Seconds()
	Report("scale", r)
}
