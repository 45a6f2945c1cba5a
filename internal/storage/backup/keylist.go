package backup

import "fmt"

// A keyList counts keys for an error, and names the first few.
type keyList struct {
	count int
	named [][]byte
}

func (l *keyList) add(key []byte) {
	const maxNamed = 8
	l.count++
	if len(l.named) < maxNamed {
		l.named = append(l.named, key)
	}
}

// corruptError returns an ErrCorrupt that names some of the keys, or nil if there are none.
func corruptError(keys keyList) error {
	if keys.count == 0 {
		return nil
	}
	return fmt.Errorf(`%w: the export has no value for %d of its keys, among them %+.64q; their lines say "corrupt"`,
		ErrCorrupt, keys.count, keys.named)
}

// outdatedError returns an ErrOutdated that names some of the keys, or nil if there are none.
func outdatedError(keys keyList) error {
	if keys.count == 0 {
		return nil
	}
	return fmt.Errorf("%w: the ring has later writes for %d of the keys, among them %+.64q, so those were not restored; "+
		"give --overwrite to restore them, or --keep-newer to leave them (in the API, overwrite=true or keep_newer=true)",
		ErrOutdated, keys.count, keys.named)
}
