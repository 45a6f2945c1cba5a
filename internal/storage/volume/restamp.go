package volume

import (
	"log/slog"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
)

// restampGap is the least time between two stamps that writes cause, each of which costs two syncs.
// A copy that was taken within this time before a crash can be written back unnoticed.
const restampGap = 5 * time.Second

// A restamper is a backend that has its volume stamped anew after writes, beside the disk's work.
type restamper struct {
	disk.Backend
	volume *Volume
	log    *slog.Logger
	// changed belongs to the disk's worker. It says that there has been a Set since the
	// last commit, so that the next makes a stamp due. A Delete alone does not count.
	changed bool
	// failing is set while restamps fail, so that only the first failure is logged.
	failing bool

	// due has an element if there have been writes since the last stamp.
	due     chan struct{}
	closing chan struct{}
	stopped chan struct{}
}

// Follow returns a backend that restamps the volume after writes to store, and as it closes. Call Stamp first.
func (v *Volume) Follow(store disk.Backend, log *slog.Logger) disk.Backend {
	r := &restamper{
		Backend: store,
		volume:  v,
		log:     log,
		due:     make(chan struct{}, 1),
		closing: make(chan struct{}),
		stopped: make(chan struct{}),
	}
	go r.run()
	return r
}

func (r *restamper) Set(key, value []byte) {
	r.changed = true
	r.Backend.Set(key, value)
}

func (r *restamper) Commit(meanwhile func(over <-chan struct{})) error {
	err := r.Backend.Commit(meanwhile)
	if r.changed {
		r.changed = false
		r.markDue()
	}
	return err
}

func (r *restamper) markDue() {
	select {
	case r.due <- struct{}{}:
	default: // it is due already
	}
}

// Close stamps first, while the store is still locked.
func (r *restamper) Close() error {
	close(r.closing)
	<-r.stopped
	r.restamp()
	return r.Backend.Close()
}

// run waits for restampGap, and then until a stamp is due, again and again.
func (r *restamper) run() {
	defer close(r.stopped)
	for {
		select {
		case <-time.After(restampGap):
		case <-r.closing:
			return
		}
		select {
		case <-r.due:
			r.restamp()
		case <-r.closing:
			return
		}
	}
}

// restamp renews the stamp. After a failure it marks another try as due. That does
// not fail the store, since a stamp that is not renewed still names its own file.
func (r *restamper) restamp() {
	err := r.volume.Restamp()
	if err == nil {
		r.failing = false
		return
	}
	if !r.failing {
		r.log.Warn("cannot renew the stamp that tells the store's directory from a copy of it", "reason", err)
	}
	r.failing = true
	r.markDue()
}
