package api

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// targets returns the ids that a query names, in its order. The empty key is a key like any other.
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

// queryFor is the reverse of targets.
func queryFor(ids ...ring.ID) string {
	query := url.Values{}
	for _, id := range ids {
		query.Add("id", id.String())
	}
	return "?" + query.Encode()
}
