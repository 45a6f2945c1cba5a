package api

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/duration"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// targets returns the ids that a query names by key= and id=, in its order. The empty key is a key like any other.
// It parses one pair at a time, as url.Values would lose the order between the two names.
func targets(rawQuery string) ([]ring.ID, error) {
	var ids []ring.ID
	for pair := range strings.SplitSeq(rawQuery, "&") {
		switch query, err := url.ParseQuery(pair); {
		case err != nil:
			return nil, errorf(http.StatusBadRequest, "bad query: %v", err)
		case query.Has("key"):
			ids = append(ids, ring.Hash([]byte(query.Get("key"))))
		case query.Has("id"):
			id, err := ring.Parse(query.Get("id"))
			if err != nil {
				return nil, errorf(http.StatusBadRequest, "%v", err)
			}
			ids = append(ids, id)
		}
	}
	return ids, nil
}

// target is targets for a route that takes one.
func target(rawQuery string) (ring.ID, error) {
	ids, err := targets(rawQuery)
	if err != nil {
		return ring.ID{}, err
	}
	if len(ids) != 1 {
		return ring.ID{}, errorf(http.StatusBadRequest, "give exactly one of key=TEXT and id=HEX")
	}
	return ids[0], nil
}

// ParseDuration reads a key's lifetime, or a call's timeout.
func ParseDuration(text string) (time.Duration, error) {
	d, err := duration.Parse(text)
	if err != nil && !errors.Is(err, duration.ErrSyntax) {
		return 0, fmt.Errorf("%.40q is %w", text, err)
	}
	if err != nil || d <= 0 {
		return 0, fmt.Errorf("%.40q is not a positive duration with a unit, such as 30s, 10m, 48h or 7d", text)
	}
	return d, nil
}

// durationIn returns the duration that a query gives a name, or 0 if it does not have the name.
func durationIn(query url.Values, name string) (time.Duration, error) {
	if !query.Has(name) {
		return 0, nil
	}
	d, err := ParseDuration(query.Get(name))
	if err != nil {
		return 0, errorf(http.StatusBadRequest, "bad %s: %v", name, err)
	}
	return d, nil
}

// ParsePeer reads a node's address, or its id.
func ParsePeer(text string) (ring.ID, error) {
	if addr, err := netip.ParseAddrPort(text); err == nil {
		return wire.NewAddr(addr).ID, nil
	}
	id, err := ring.Parse(text)
	if err != nil {
		return id, fmt.Errorf("%q is neither a node's IP:PORT nor its id of 40 hex digits", text)
	}
	return id, nil
}

// flagIn returns the flag that a query gives a name, or false if it does not have the name.
func flagIn(query url.Values, name string) (bool, error) {
	if !query.Has(name) {
		return false, nil
	}
	flag, err := strconv.ParseBool(query.Get(name))
	if err != nil {
		return false, errorf(http.StatusBadRequest, "%s is true or false, not %.40q", name, query.Get(name))
	}
	return flag, nil
}
