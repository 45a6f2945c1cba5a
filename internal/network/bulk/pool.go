package bulk

import (
	"errors"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"
)

var (
	errCrowded = errors.New("too many connections are in use")
	errEvicted = errors.New("the connection made room for another")
)

// A pool holds at most one link for each peer.
type pool struct {
	mu    sync.Mutex
	links map[netip.AddrPort]*link
}

// add puts l in the pool, and closes any earlier link to its peer. A full pool makes room
// by closing the link unused for longest. If all are in use, it closes l. The caller holds mu.
func (p *pool) add(l *link, bound int) error {
	evicted := p.links[l.peer]
	if evicted == nil && len(p.links) >= bound {
		evicted = p.longestUnused()
		if evicted == nil {
			l.close(errCrowded)
			return errCrowded
		}
	}
	if evicted != nil {
		evicted.close(errEvicted)
		delete(p.links, evicted.peer)
	}
	if p.links == nil {
		p.links = map[netip.AddrPort]*link{}
	}
	p.links[l.peer] = l
	l.lastUsed = time.Now()
	return nil
}

// longestUnused returns nil if every link has a transfer. The caller holds mu.
func (p *pool) longestUnused() *link {
	var oldest *link
	for _, l := range p.links {
		if l.users > 0 {
			continue
		}
		if oldest == nil || l.lastUsed.Before(oldest.lastUsed) {
			oldest = l
		}
	}
	return oldest
}

// remove forgets l, unless a newer link has taken its place.
func (p *pool) remove(l *link) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.links[l.peer] == l {
		delete(p.links, l.peer)
	}
}

// beginUse counts a transfer on l, which keeps a full pool from closing l until endUse.
func (p *pool) beginUse(l *link) {
	p.mu.Lock()
	defer p.mu.Unlock()
	l.users++
	l.lastUsed = time.Now()
}

func (p *pool) endUse(l *link) {
	p.mu.Lock()
	defer p.mu.Unlock()
	l.users--
	l.lastUsed = time.Now()
}

// users returns how many transfers are on l.
func (p *pool) users(l *link) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return l.users
}

func (p *pool) all() []*link {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Collect(maps.Values(p.links))
}
