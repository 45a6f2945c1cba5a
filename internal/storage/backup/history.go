package backup

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

const (
	// maxHistoryBytes bounds a history. It holds about a million short keys.
	maxHistoryBytes = 96 << 20
	// historyEntryBytes is what an entry takes beside its key.
	historyEntryBytes = 80
)

// A history has the version and the outcome of the latest record that an import has met of each key. Several
// nodes' exports have a key several times, and perhaps in different versions. Only the latest is to be restored.
type history struct {
	latest map[string]historyEntry
	// room is how many more bytes it may take.
	room int
	// incomplete is set once a key has found no room. An import that
	// overwrites then stops at a key of a later export which is not in latest.
	incomplete bool
	// otherLosses has the keys that found no room, and whose records were outdated.
	otherLosses keyList
}

type historyEntry struct {
	version table.Version
	outcome outcome
}

func newHistory(room int) *history {
	return &history{latest: map[string]historyEntry{}, room: room}
}

// note makes a record the latest of its key. Of a new key that finds no room, it keeps only whether it was outdated.
func (h *history) note(record table.Record, result outcome) {
	if _, known := h.latest[string(record.Key)]; !known {
		size := len(record.Key) + historyEntryBytes
		if size > h.room {
			h.incomplete = true
			if result == outdated {
				h.otherLosses.add(record.Key)
			}
			return
		}
		h.room -= size
	}
	h.latest[string(record.Key)] = historyEntry{version: record.Version, outcome: result}
}

// losses returns the keys whose latest record was outdated.
func (h *history) losses() keyList {
	var keys []string
	for key, entry := range h.latest {
		if entry.outcome == outdated {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	list := h.otherLosses
	for _, key := range keys {
		list.add([]byte(key))
	}
	return list
}
