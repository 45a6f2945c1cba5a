package calls

const (
	// MaxRunning bounds the calls of one name that run at once, and maxRunningInAll those of all names.
	MaxRunning      = 1024
	maxRunningInAll = 4 * MaxRunning
)

// running counts the calls whose Handlers are at work.
type running struct {
	byName map[string]int
	inAll  int
}

// hasRoomFor reports whether another call of a name may begin.
func (r *running) hasRoomFor(name string) bool {
	return r.byName[name] < MaxRunning && r.inAll < maxRunningInAll
}

func (r *running) add(name string) {
	r.byName[name]++
	r.inAll++
}

func (r *running) remove(name string) {
	r.byName[name]--
	r.inAll--
}
