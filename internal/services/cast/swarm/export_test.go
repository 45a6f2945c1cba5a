package swarm

// Idle reports whether the group holds nothing.
func (g *Group) Idle() bool {
	return len(g.byKey)+len(g.running)+len(g.waiting) == 0 && g.fetches == 0 && g.Load() == 0
}

// Arriving returns the bytes of the payloads that have started and are not whole.
func (g *Group) Arriving() (bytes int64) {
	for _, s := range g.running {
		if !s.Whole() {
			bytes += int64(s.Size)
		}
	}
	return bytes
}
