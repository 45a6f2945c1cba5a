package table

// Outdates reports whether r, the head that Put found in the table, kept out a record from an export that
// says something else. That is so if r has a later version. It is also so if r has other content under the same
// version, as when a line of the export has been edited.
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
	if onlyOneExpires := (r.Expires == 0) != (restored.Expires == 0); onlyOneExpires {
		return true
	}
	sameValue := r.size == len(restored.Value) && r.checksum == checksum(restored.Value)
	return !sameValue
}
