package register

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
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
func (c *Caller) Scan(from ring.ID, withValues bool, done func(Page, error)) {
	step := c.newCall(shared.OpHeads, table.Record{}, rpc.Payload{}, false)
	var attempt func()
	ended := func(page Page, err error) {
		if !c.host.Calls.Endpoint.Again(&step.retry, err, attempt) {
			done(page, err)
		}
	}
	attempt = func() {
		switch c.host.Chord.State() {
		case chord.Joining:
			done(Page{}, chord.ErrNotMember)
		case chord.Client:
			c.scanAtHome(from, withValues, ended)
		default:
			c.list(from, step, func(listings []listing, err error) {
				if page := merge(listings); withValues && len(page.Records) > 0 {
					c.fill(page, listings, ended)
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
func upToDate(records, wanted []table.Record) int {
	limit := min(len(records), len(wanted))
	for i := range limit {
		record := &records[i]
		if !bytes.Equal(record.Key, wanted[i].Key) || record.Corrupt || wanted[i].Replaces(record) {
			return i
		}
	}
	return limit
}

// fill cuts a page down to one batch of values, from the node that is up to date for longest.
func (c *Caller) fill(page Page, listings []listing, done func(Page, error)) {
	source := slices.MaxFunc(listings, func(a, b listing) int { return upToDate(a.heads, page.Records) - upToDate(b.heads, page.Records) })
	c.host.Replica.Fetch(source.node, page.Records, func(records []table.Record, err error) {
		if err != nil { // the last may be cut short
			records = nil
		}
		filled := page.cut(upToDate(records, page.Records))
		if len(filled.Records) == 0 {
			c.fillFirst(page, done)
			return
		}
		filled.Records = records[:len(filled.Records)]
		done(filled, nil)
	})
}

// fillFirst reads the keys of a page's first id as a get does, which mends their copies.
func (c *Caller) fillFirst(page Page, done func(Page, error)) {
	first := Page{To: idOf(&page.Records[0])}
	heads := slices.DeleteFunc(page.Records, func(r table.Record) bool { return idOf(&r) != first.To })
	machine.Each(heads, func(head table.Record, next func(error)) {
		c.Get(head.Key, func(r table.Record, err error) {
			if errors.Is(err, rpc.DiskFailed) {
				r = table.Record{Key: head.Key, Corrupt: true}
				err = nil
			}
			if r.Exists() {
				first.Records = append(first.Records, r)
			}
			next(err)
		})
	}, func(err error) { done(first, err) })
}

func (c *Caller) scanAtHome(from ring.ID, withValues bool, done func(Page, error)) {
	args := c.host.Calls.Args(shared.OpScan)
	args.ID(from)
	args.Bool(withValues)
	var page Page
	c.askHome(args, rpc.Payload{}, func(args, payload *pack.Reader) {
		page = Page{To: args.ID(), Records: readRecords(payload, c.host.Now(), table.ReadHead)}
		if page.To.Less(from) {
			args.Fail(rpc.Malformed)
		}
	}, func(err error) { done(page, err) })
}

// ServeScan scans for a client.
func (c *Caller) ServeScan(r *rpc.Request, args *pack.Reader) {
	from := args.ID()
	withValues := args.Bool()
	if !r.Valid(args) {
		return
	}
	c.serveBatch(r, func() {
		c.Scan(from, withValues, func(page Page, err error) {
			if err != nil {
				shared.Refuse(r, err)
				return
			}
			var end pack.Writer
			end.ID(page.To)
			r.Reply(end.Bytes(), encodeRecords(page.Records, c.host.Now()))
		})
	})
}
