package api

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// This file refuses a request that asks for something that its route would ignore. To carry out
// the rest of it would store, send or return other bytes than were meant.

// A parameter is a name that a route's query may have.
type parameter struct {
	name       string
	repeatable bool
}

func once(name string) parameter { return parameter{name: name} }

func repeatable(name string) parameter { return parameter{name: name, repeatable: true} }

// checkRequest refuses a request with a header or a parameter that its route would ignore, and otherwise
// returns its query. Every route under /v1 calls it before it gives the node any work.
func checkRequest(r *http.Request, known ...parameter) (url.Values, error) {
	if err := checkHeaders(r); err != nil {
		return nil, err
	}
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, errorf(http.StatusBadRequest, "bad query: %v", err)
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		i := slices.IndexFunc(known, func(p parameter) bool { return p.name == name })
		if i < 0 {
			return nil, unknownParameter(r, name, known)
		}
		if len(query[name]) > 1 && !known[i].repeatable {
			return nil, errorf(http.StatusBadRequest, "give %s only once", name)
		}
	}
	return query, nil
}

// withoutQuery is checkRequest for a route that has no parameters.
func withoutQuery(next handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if _, err := checkRequest(r); err != nil {
			return err
		}
		return next(w, r)
	}
}

// unknownParameter names the two likely causes: a typo, and a key with a question mark.
func unknownParameter(r *http.Request, name string, known []parameter) error {
	var names []string
	for _, p := range known {
		names = append(names, p.name)
	}
	advice := "this route takes none"
	if len(names) > 0 {
		advice = "this route takes " + strings.Join(names, ", ")
	}
	if strings.HasSuffix(r.URL.Path, anyKey) { // the route takes a key, and liftKeys has put anyKey in its place
		advice += "; in a key, write ? as %3F"
	}
	return errorf(http.StatusBadRequest, "unknown parameter %.40q; %s", name, advice)
}

// checkHeaders refuses a request for a part of a reply, and a write that is not plain and whole.
func checkHeaders(r *http.Request) error {
	for _, wanted := range r.Header.Values("Range") {
		// "bytes=0-" is the whole. The refusal is not a 416, which curl and wget take to mean
		// that their file is complete.
		if wanted != "bytes=0-" {
			return errorf(http.StatusBadRequest,
				"cannot honour Range, as the data may have changed since the other part was read; fetch all of it")
		}
	}
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		return nil
	}
	if err := checkUnconditional(r); err != nil {
		return err
	}
	return checkRawBody(r)
}

// checkUnconditional refuses a write that is meant to happen only if the key is in some state.
func checkUnconditional(r *http.Request) error {
	for _, name := range []string{"If-Match", "If-None-Match", "If-Unmodified-Since"} {
		if len(r.Header.Values(name)) > 0 {
			return errorf(http.StatusBadRequest, "the API has no compare-and-set, so it cannot honour %s; nothing was written", name)
		}
	}
	return nil
}

// checkRawBody refuses a body that is only a part of the data, or has it in some wrapping.
func checkRawBody(r *http.Request) error {
	if len(r.Header.Values("Content-Range")) > 0 {
		return errorf(http.StatusBadRequest, "cannot honour Content-Range, as an upload cannot be resumed; send all of it")
	}
	for _, encoding := range r.Header.Values("Content-Encoding") {
		if encoding != "" && !strings.EqualFold(encoding, "identity") {
			return errorf(http.StatusUnsupportedMediaType,
				"cannot honour Content-Encoding %.40q; send the plain bytes, "+
					"or leave the header out to have the encoded ones taken as they are", encoding)
		}
	}
	for _, contentType := range r.Header.Values("Content-Type") {
		if strings.HasPrefix(strings.ToLower(contentType), "multipart/form-data") {
			return errorf(http.StatusUnsupportedMediaType,
				"the body is a form (multipart/form-data); send the data itself, as with curl --data-binary @FILE")
		}
	}
	if hasUnmeasuredValue(r) {
		return errorf(http.StatusLengthRequired, "a PUT over HTTP/1.0 needs a Content-Length")
	}
	return nil
}

// hasUnmeasuredValue reports whether a request is a PUT over HTTP/1.0 with no length. net/http ignores
// Transfer-Encoding there, so it would take the value for empty, whatever follows the header.
// A POST is let through, because that is how a proxy passes on one that really has no body.
func hasUnmeasuredValue(r *http.Request) bool {
	return r.Method == http.MethodPut && !r.ProtoAtLeast(1, 1) && r.Header.Get("Content-Length") == ""
}
