package ring

// Between reports whether id lies in the open interval (from; to), going
// clockwise. When from == to, that is every id but from.
func (id ID) Between(from, to ID) bool {
	start := from.Next()
	return id.Sub(start).Less(to.Sub(start))
}

// Within reports whether id lies in (from; to], going clockwise. When
// from == to, that is the whole ring.
func (id ID) Within(from, to ID) bool {
	start := from.Next()
	return !to.Sub(start).Less(id.Sub(start))
}

// Range is the arc (From; To]: the keys that node To owns when its predecessor
// is From. When From == To it is the whole ring, so no Range is empty.
type Range struct {
	From ID `json:"from"`
	To   ID `json:"to"`
}

// Contains reports whether id lies in the range.
func (r Range) Contains(id ID) bool {
	return id.Within(r.From, r.To)
}

// Share returns how much of the ring the range covers, up to 1 for all of it.
func (r Range) Share() float64 {
	if r.From == r.To {
		return 1
	}
	return r.To.Sub(r.From).Fraction()
}
