package volume

import (
	"log/slog"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
)

// restampGap is the least time between two stamps of a running node, each of which costs two syncs.
// A copy that was taken within this time before a crash can be written back unnoticed.
const restampGap = 5 * time.Second

// A restamper is a backend that has its volume stamped anew after writes, beside the disk's work.
type restamper struct {
	disk.Backend
	volume *Volume
	log    *slog.Logger
	// changed belongs to the disk's worker. It says that the next commit has writes.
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

// restamp renews the stamp. A failure is logged, and tried again later. It does not fail the store, since the last stamp stays true.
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
