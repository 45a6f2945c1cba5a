package disk

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
)

// The reasons for which a store is refused. Each reads well after what describe puts before it.
var (
	errInUse   = errors.New("another node is using it")
	errNewer   = errors.New("it is in a newer format")
	errDamaged = errors.New("a file is damaged or missing")
	errExposed = errors.New("other users can read it")
)

// describe adds the store's directory to an error, and marks corruption that Pebble has found as errDamaged. Nil stays nil.
func describe(dir string, err error) error {
	switch {
	case err == nil:
		return nil
	case pebble.IsCorruptionError(err):
		err = fmt.Errorf("%w: %w", errDamaged, err)
	}
	return fmt.Errorf("the store in %q: %w", dir, err)
}

// damagef returns the error that refuses a damaged store, with its remedy.
func damagef(format string, args ...any) error {
	const remedy = "nothing was changed: restore the directory from a copy, " +
		"or move it away, and the other nodes or an import of a backup will refill it"
	return fmt.Errorf("%w: %s; %s", errDamaged, fmt.Sprintf(format, args...), remedy)
}

// firstError returns the first that is not nil. It is for steps that must all run, such as
// a write and a close, where a later failure is most likely a result of the first.
func firstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}
