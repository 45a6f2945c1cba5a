package api

import (
	"crypto/sha256"
	"crypto/subtle"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/dashboard"
)

// maxIgnoredBody is how much a client may send to a route that takes no body.
const maxIgnoredBody = 4 << 10

// Token is the bearer token that a handler asks for. The zero value asks for none, and is for
// loopback only. It is safe for concurrent use.
type Token struct {
	// Digests have one length, so comparing them does not give away the token's.
	digest atomic.Pointer[[sha256.Size]byte]
}

// Set replaces the token. The empty text is no token.
func (t *Token) Set(text string) {
	if text == "" {
		t.digest.Store(nil)
		return
	}
	t.digest.Store(new(sha256.Sum256([]byte(text))))
}

// IsLoopback reports whether HOST or HOST:PORT means this machine, whatever DNS says.
func IsLoopback(hostPort string) bool {
	host := (&url.URL{Host: hostPort}).Hostname()
	ip, _ := netip.ParseAddr(host) // a name gives the zero Addr
	return ip.IsLoopback() || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}

// guard keeps a web page from using the API through its visitor's browser, which can reach
// loopback, and asks for the token on all but public paths.
func (t *Token) guard(next http.Handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		digest := t.digest.Load()
		var err error
		switch {
		case crossOrigin(r):
			err = errorf(http.StatusForbidden, "cross-origin request: a page of another site may not use this API")
		case digest == nil && r.Host != "" && !IsLoopback(r.Host):
			// A page can point its own name at loopback, and is then of the same origin.
			err = errorf(http.StatusForbidden, "foreign Host: ask for localhost or a loopback IP, or give the node an api_token_file")
		case digest != nil && !isPublic(r.URL.EscapedPath()) && !bears(r, digest):
			w.Header().Set("WWW-Authenticate", "Bearer")
			err = errorf(http.StatusUnauthorized, `missing or wrong API token: give --token-file, or send "Authorization: Bearer TOKEN"`)
		default:
			next.ServeHTTP(w, r)
			return nil
		}
		w.Header().Set("Connection", "close") // a stranger keeps none of the server's connections
		return err
	}
}

// isPublic reports whether a path needs no token. A supervisor's probes have none, and a browser
// can send none for a page's files.
func isPublic(path string) bool {
	_, isFile := dashboard.Find(path)
	return isFile || path == "/healthz" || path == "/readyz" || path == openAPIPath
}

// crossOrigin judges every method, unlike [http.CrossOriginProtection]: a GET sets the ring to work.
func crossOrigin(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" && site != "same-origin" && site != "none" {
		return true
	}
	origin := r.Header.Get("Origin")
	return origin != "" && !strings.EqualFold(origin, "http://"+r.Host) && !strings.EqualFold(origin, "https://"+r.Host)
}

func bears(r *http.Request, want *[sha256.Size]byte) bool {
	scheme, text, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	got := sha256.Sum256([]byte(strings.TrimSpace(text)))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1 && strings.EqualFold(scheme, "Bearer")
}

// limitBody refuses a body over limit: at once if its length is declared, and otherwise by an
// error from reading it, which next must return.
func limitBody(limit int64, next handler) handler {
	switch limit {
	case noBody:
		return limitBody(maxIgnoredBody, discardBody(next))
	case payloadBody:
		return next
	}
	return func(w http.ResponseWriter, r *http.Request) error {
		if r.ContentLength > limit {
			w.Header().Set("Connection", "close")
			return errorf(http.StatusRequestEntityTooLarge, "request body too large: this route takes at most %d bytes", limit)
		}
		r.Body = http.MaxBytesReader(w, r.Body, limit)
		return next(w, r)
	}
}

func discardBody(next handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if _, err := io.Copy(io.Discard, r.Body); err != nil {
			return err
		}
		return next(w, r)
	}
}

// Overloaded answers a connection that the server has no room for.
func Overloaded() http.Handler {
	return lingering(handler(func(w http.ResponseWriter, _ *http.Request) error {
		w.Header().Set("Connection", "close")
		w.Header().Set("Retry-After", "1")
		return errorf(http.StatusServiceUnavailable, "the API has too many connections; try again later")
	}))
}
