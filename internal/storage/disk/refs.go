package disk

import "github.com/enecuum-chord/enecuum-chord/internal/services/records/table"

// This file is the database's side of large values: Pebble has a fileRef for each, and valueFiles the bytes.

// Stage implements Backend.
func (d *database) Stage(value []byte) (ready <-chan struct{}, discard func()) {
	return d.values.Load().stage(value)
}

// openValueFiles begins with a new valueFiles, counts largeBytes, and removes the files that no key refers to.
// Those include any that were staged before a reopening. If it cannot read every reference, it removes none.
func (d *database) openValueFiles() {
	values := &valueFiles{files: d.bareFiles, dir: d.dir, background: &d.background, staged: map[sliceID]*stagedFile{}}
	used := map[string]bool{}
	d.largeBytes = 0
	d.unused = nil
	err := d.Scan([]byte(table.LargePrefix), []byte(table.LargePrefix+"\xff"), func(_, stored []byte) bool {
		ref, _ := decodeFileRef(stored)
		used[ref.name()] = true
		d.largeBytes += ref.Size
		return true
	})
	if err == nil {
		values.removeAllBut(used)
	}
	d.values.Store(values)
}

// getLarge reads a value from its file. If that is missing or cut short, it returns nil and no
// error. The table then takes the record for corrupt, and it is replaced from another copy.
func (d *database) getLarge(key []byte) ([]byte, error) {
	stored, err := d.get(key)
	ref, ok := decodeFileRef(stored)
	if !ok {
		return nil, err
	}
	value := make([]byte, ref.Size)
	if whole, err := d.values.Load().read(ref, value); !whole {
		return nil, describe(d.dir, err)
	}
	return value, nil
}

// Reader implements table.KV. After an error it returns nil, and a Get of the key reports the error.
func (d *database) Reader(key []byte) table.ValueReader {
	stored, _ := d.get(key)
	ref, ok := decodeFileRef(stored)
	values := d.values.Load()
	if !ok || !values.has(ref) {
		return nil
	}
	return func(into []byte) bool {
		whole, _ := values.read(ref, into)
		return whole
	}
}

// setLarge points a key at a file with the value, and releases the file that the key had.
func (d *database) setLarge(key, value []byte) {
	ref, err := d.values.Load().keep(value)
	d.files.blow(err) // the batch is then never committed, so it does no harm to go on
	d.release(key)
	d.write(key, ref.encode())
	d.largeBytes += ref.Size
	d.room -= ref.Size
}

// release has a key's file removed after the next commit, and takes its size from largeBytes.
// If the reference cannot be read, the file is left to a later start.
func (d *database) release(key []byte) {
	stored, _ := d.get(key)
	if ref, ok := decodeFileRef(stored); ok {
		d.unused = append(d.unused, ref)
		d.largeBytes -= ref.Size
	}
}
