package table

// Outdates reports whether r, a head that Put has found, keeps a restored record out: it has a later version,
// or other content under the same one, as when a line of an export has been edited.
func (r *Record) Outdates(restored *Record) bool {
	if order := r.Version.Compare(restored.Version); order != 0 {
		return order > 0
	}
	if restored.Replaces(r) {
		return false
	}
	if r.Deleted || restored.Deleted {
		return r.Deleted != restored.Deleted
	}
	// Times of expiry differ a little between copies, so only having one counts.
	bothOrNeitherExpire := (r.Expires == 0) == (restored.Expires == 0)
	return !bothOrNeitherExpire || r.size != len(restored.Value) || r.checksum != checksum(restored.Value)
}
