package register

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Page is one part of a scan. It has the latest record of each key, tombstones
// included, whose id lies from where the scan stood up to To.
type Page struct {
	// Records is in order of id, and may be empty.
	Records []table.Record
	To      ring.ID
}

// Last reports whether the scan is complete. If not, it goes on at the id after To.
func (p *Page) Last() bool { return p.To == highestID }

// A scan is one call of Scan, with its retries.
type scan struct {
	caller     *Caller
	from       ring.ID
	withValues bool
	// step has the deadline, which all attempts share.
	step *step
	done func(Page, error)
}

// Scan reads one page of the store, from an id on, with values or as heads, which have none. The page has every
// write that was acknowledged before it began, or a later one.
func (c *Caller) Scan(from ring.ID, withValues bool, done func(Page, error)) {
	s := &scan{
		caller:     c,
		from:       from,
		withValues: withValues,
		step:       c.newStep(shared.OpHeads, table.Record{}, rpc.Payload{}),
		done:       done,
	}
	s.attempt()
}

// attempt tries for the page in the way that suits the node's state, which may change between attempts.
func (s *scan) attempt() {
	c := s.caller
	switch c.host.Chord.State() {
	case chord.Joining:
		s.done(Page{}, chord.ErrNotMember)
	case chord.Client:
		c.scanAtHome(s.from, s.withValues, s.attemptEnded)
	default:
		c.list(s.from, s.step, s.listed)
	}
}

// listed makes the page of a quorum's listings. After an error there are none, so the page is empty.
func (s *scan) listed(listings []listing, err error) {
	page := merge(listings)
	if s.withValues && len(page.Records) > 0 {
		s.caller.fill(page, listings, s.attemptEnded)
	} else {
		s.attemptEnded(page, err)
	}
}

// attemptEnded plans another attempt if the error may pass and there is time, and otherwise calls done.
func (s *scan) attemptEnded(page Page, err error) {
	if willRetry := s.caller.host.Calls.Endpoint.Again(&s.step.retry, err, s.attempt); !willRetry {
		s.done(page, err)
	}
}

// merge returns a page with the best head of each key in some listings. It goes
// only as far as the shortest of them, since beyond that a later write could be missing.
func merge(listings []listing) Page {
	page := Page{To: highestID}
	for _, l := range listings {
		if l.to.Less(page.To) {
			page.To = l.to
		}
	}
	for _, next := range sortedHeads(listings) {
		if page.To.Less(next.id) {
			break
		}
		last := len(page.Records) - 1
		isNewKey := last < 0 || !bytes.Equal(page.Records[last].Key, next.head.Key)
		if isNewKey {
			page.Records = append(page.Records, *next.head)
		} else if next.head.Replaces(&page.Records[last]) {
			page.Records[last] = *next.head
		}
	}
	return page
}

// A listedHead is a head with its id, so that sorting hashes each key only once.
type listedHead struct {
	id   ring.ID
	head *table.Record
}

// sortedHeads returns the heads of all the listings by id and then by key, so that the copies of one key are together.
func sortedHeads(listings []listing) (all []listedHead) {
	for _, l := range listings {
		for i := range l.heads {
			all = append(all, listedHead{id: idOf(&l.heads[i]), head: &l.heads[i]})
		}
	}
	slices.SortStableFunc(all, func(a, b listedHead) int {
		if a.id != b.id {
			return a.id.Compare(b.id)
		}
		return bytes.Compare(a.head.Key, b.head.Key)
	})
	return all
}

// prefix returns a page of at most the first count records. It never splits the records
// of one id, since a scan goes on from an id. So the result may be empty.
func (p *Page) prefix(count int) Page {
	if count == len(p.Records) {
		return *p
	}
	firstLeftOut := idOf(&p.Records[count])
	for count > 0 && idOf(&p.Records[count-1]) == firstLeftOut {
		count--
	}
	return Page{Records: p.Records[:count], To: firstLeftOut.Prev()}
}

// countUpToDate compares one node's records with the wanted ones, side by side. It returns
// how many from the start have the same key, and are neither corrupt nor older.
func countUpToDate(theirs, wanted []table.Record) int {
	limit := min(len(theirs), len(wanted))
	for i := range limit {
		sameKey := bytes.Equal(theirs[i].Key, wanted[i].Key)
		if !sameKey || !isAsGoodAs(&theirs[i], &wanted[i]) {
			return i
		}
	}
	return limit
}

// fill gets the values for a page of heads, in one fetch from the node whose listing is up to date the furthest. It cuts
// the page down to the records that this brings. If it brings none, fillFirst still takes the scan forward.
func (c *Caller) fill(page Page, listings []listing, done func(Page, error)) {
	source := slices.MaxFunc(listings, func(a, b listing) int {
		return cmp.Compare(countUpToDate(a.heads, page.Records), countUpToDate(b.heads, page.Records))
	})
	c.host.Replica.Fetch(source.node, page.Records, func(records []table.Record, err error) {
		usable := 0
		if err == nil {
			usable = countUpToDate(records, page.Records)
		}
		filled := page.prefix(usable)
		if len(filled.Records) == 0 {
			c.fillFirst(page, done)
			return
		}
		filled.Records = records[:len(filled.Records)]
		done(filled, nil)
	})
}

// fillFirst returns a page of just the first id in a page of heads. It reads each key with that id as a get
// does, which also mends their copies. A key whose value is lost comes as a Corrupt record, so that the scan can go on.
func (c *Caller) fillFirst(page Page, done func(Page, error)) {
	firstID := idOf(&page.Records[0])
	hasLaterID := func(r table.Record) bool { return idOf(&r) != firstID }
	heads := slices.DeleteFunc(page.Records, hasLaterID)
	filled := Page{To: firstID}
	getOne := func(head table.Record, next func(error)) {
		c.Get(head.Key, func(record table.Record, err error) {
			if errors.Is(err, rpc.DiskFailed) {
				record = table.Record{Key: head.Key, Corrupt: true}
				err = nil
			}
			if record.Exists() {
				filled.Records = append(filled.Records, record)
			}
			next(err)
		})
	}
	machine.Each(heads, getOne, func(err error) { done(filled, err) })
}

// scanAtHome has the member that serves this client read the page. It refuses one that would take the scan backwards.
func (c *Caller) scanAtHome(from ring.ID, withValues bool, done func(Page, error)) {
	args := c.host.Calls.Args(shared.OpScan)
	args.ID(from)
	args.Bool(withValues)
	var page Page
	readPage := func(result, payload *pack.Reader) {
		page.To = result.ID()
		page.Records = readRecords(payload, c.host.Now(), table.ReadHead)
		if page.To.Less(from) {
			result.Fail(rpc.Malformed)
		}
	}
	c.askHome(args, rpc.Payload{}, readPage, func(err error) { done(page, err) })
}

// ServeScan reads a page for a client.
func (c *Caller) ServeScan(r *rpc.Request, args *pack.Reader) {
	from := args.ID()
	withValues := args.Bool()
	if !r.Valid(args) {
		return
	}
	c.admitClientBatch(r, func() {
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
