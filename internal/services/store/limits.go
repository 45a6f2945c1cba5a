package store

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/register"
)

// The bounds that the store's callers must keep to.
const (
	// SmallValue is the size up to which a value needs no Room.
	SmallValue = register.SmallValue
	// MaxRestoreRecords and MaxRestoreBytes bound one Restore of several records.
	MaxRestoreRecords = register.MaxRestoreRecords
	MaxRestoreBytes   = register.MaxRestoreBytes
)

// ErrAbsurdVersion refuses to restore a record that no sane clock has dated.
var ErrAbsurdVersion = register.ErrAbsurdVersion

// Room returns how much of max_in_flight a value takes while it is written or read.
func Room(size int64) int64 { return register.Room(size) }

// CheckVersion returns ErrAbsurdVersion unless a version may be restored.
func CheckVersion(version table.Version, now time.Time) error {
	return register.CheckVersion(version, now)
}
