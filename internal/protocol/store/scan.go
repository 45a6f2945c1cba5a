package store

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Page is the latest record of each key, tombstones included, whose id lies from where a scan stood up to To.
type Page struct {
	// Records is in order of id, and may be empty.
	Records []table.Record
	To      ring.ID
}

// Last reports whether the scan is complete. If not, it goes on at the id after To.
func (p *Page) Last() bool { return p.To == lastID }

// Scan reads a page of the whole store, with values or as heads. It has every
// write that was acknowledged before it began, or a later one.
func (s *Store) Scan(from ring.ID, withValues bool, done func(Page, error)) {
	c := s.newCall(opHeads, table.Record{}, rpc.Payload{}, false)
	var attempt func()
	ended := func(page Page, err error) {
		if !s.calls.Endpoint.Again(&c.retry, err, attempt) {
			done(page, err)
		}
	}
	attempt = func() {
		switch s.chord.State() {
		case chord.Joining:
			done(Page{}, chord.ErrNotMember)
		case chord.Client:
			s.scanAtHome(from, withValues, ended)
		default:
			s.list(from, c, func(listings []listing, err error) {
				if page := merge(listings); withValues && len(page.Records) > 0 {
					s.fill(page, listings, ended)
				} else {
					ended(page, err)
				}
			})
		}
	}
	attempt()
}

// merge goes as far as the shortest listing.
func merge(listings []listing) Page {
	page := Page{To: lastID}
	type placed struct {
		id   ring.ID
		head *table.Record
	}
	var all []placed
	for _, l := range listings {
		if l.to.Less(page.To) {
			page.To = l.to
		}
		for i := range l.heads {
			all = append(all, placed{idOf(&l.heads[i]), &l.heads[i]})
		}
	}
	slices.SortStableFunc(all, func(a, b placed) int { return cmp.Or(a.id.Compare(b.id), bytes.Compare(a.head.Key, b.head.Key)) })
	for _, p := range all {
		switch last := len(page.Records) - 1; {
		case page.To.Less(p.id):
		case last < 0 || !bytes.Equal(page.Records[last].Key, p.head.Key):
			page.Records = append(page.Records, *p.head)
		case p.head.Replaces(&page.Records[last]):
			page.Records[last] = *p.head
		}
	}
	return page
}

// cut returns a page's first records: so many, less any that share their id with the next.
func (p *Page) cut(count int) Page {
	if count == len(p.Records) {
		return *p
	}
	next := idOf(&p.Records[count])
	for count > 0 && idOf(&p.Records[count-1]) == next {
		count--
	}
	return Page{Records: p.Records[:count], To: next.Prev()}
}

// upToDate counts the first records that are sound, and no older than those wanted.
func upToDate(records, wanted []table.Record) (count int) {
	for count < min(len(records), len(wanted)) && bytes.Equal(records[count].Key, wanted[count].Key) &&
		!records[count].Corrupt && !wanted[count].Replaces(&records[count]) {
		count++
	}
	return count
}

// fill cuts a page down to one batch of values, from the node that is up to date for longest.
func (s *Store) fill(page Page, listings []listing, done func(Page, error)) {
	source := slices.MaxFunc(listings, func(a, b listing) int { return upToDate(a.heads, page.Records) - upToDate(b.heads, page.Records) })
	s.replica.Fetch(source.node, page.Records, func(records []table.Record, err error) {
		if err != nil { // the last may be cut short
			records = nil
		}
		filled := page.cut(upToDate(records, page.Records))
		if len(filled.Records) == 0 {
			s.fillFirst(page, done)
			return
		}
		filled.Records = records[:len(filled.Records)]
		done(filled, nil)
	})
}

// fillFirst reads the keys of a page's first id as a get does, which mends their copies.
func (s *Store) fillFirst(page Page, done func(Page, error)) {
	first := Page{To: idOf(&page.Records[0])}
	heads := slices.DeleteFunc(page.Records, func(r table.Record) bool { return idOf(&r) != first.To })
	machine.Each(heads, func(head table.Record, next func(error)) {
		s.Get(head.Key, func(r table.Record, err error) {
			if errors.Is(err, rpc.DiskFailed) {
				r, err = table.Record{Key: head.Key, Corrupt: true}, nil
			}
			if r.Exists() {
				first.Records = append(first.Records, r)
			}
			next(err)
		})
	}, func(err error) { done(first, err) })
}

func (s *Store) scanAtHome(from ring.ID, withValues bool, done func(Page, error)) {
	args := s.calls.Args(opScan)
	args.ID(from)
	args.Bool(withValues)
	limit := s.cfg.Timeouts.Lookup + rpc.TransferTime(int(s.cfg.MaxPayload))
	s.calls.CallWithin(limit, s.chord.Home(), args, rpc.Payload{}, func(result rpc.Result, err error) {
		end, list := pack.NewReader(result.Args), pack.NewReader(result.Payload.Bytes)
		page := Page{To: end.ID()}
		for list.Len() > 0 {
			record := table.ReadHead(list, s.now())
			record.Value = list.Bin()
			page.Records = append(page.Records, record)
		}
		if err == nil && (end.Err() != nil || list.Err() != nil || page.To.Less(from)) {
			err = rpc.Malformed
		}
		done(page, err)
	})
}

// serveScan does much for a small request, so only for a caller that has shown its address.
func (s *Store) serveScan(r *rpc.Request, args *pack.Reader) {
	from, withValues := args.ID(), args.Bool()
	if !r.Valid(args) {
		return
	}
	r.OnceVerified(func() {
		if s.caller.scans == maxPulls {
			r.Refuse(rpc.Busy)
			return
		}
		s.caller.scans++
		s.Scan(from, withValues, func(page Page, err error) {
			s.caller.scans--
			if err != nil {
				r.Refuse(rpc.StatusOf(err, rpc.Busy))
				return
			}
			var end, list pack.Writer
			end.ID(page.To)
			for _, record := range page.Records {
				record.WriteHead(&list, s.now())
				list.Bin(record.Value)
			}
			r.Reply(end.Bytes(), rpc.NewPayload(list.Bytes()))
		})
	})
}
