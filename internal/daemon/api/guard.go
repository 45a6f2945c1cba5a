package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/dashboard"
)

// A Guard decides who may use the API. Each Require method replaces its rule in one step, so no
// request falls between two rules. The zero value admits nobody. It is safe for concurrent use.
type Guard struct {
	rule atomic.Pointer[rule]
}

// A rule is one way to decide who may call.
type rule struct {
	// admit returns nil for a request whose caller may use the API, and otherwise the refusal.
	admit func(*http.Request) *Error
	// local marks the rules of a node with no api_token_file, whose API only this machine can reach.
	// judge then insists on a loopback Host, and lets anyone read the metrics.
	local bool
}

// RequireToken admits whoever bears the token of api_token_file.
func (g *Guard) RequireToken(token string) {
	const advice = `give --token-file, or send "Authorization: Bearer TOKEN", with the token in the node's api_token_file`
	g.rule.Store(&rule{admit: admitBearer(token, advice)})
}

// RequireLocalToken admits whoever bears a token that the daemon has made, and keeps at path.
func (g *Guard) RequireLocalToken(token, path string) {
	advice := `give --token-file, or send "Authorization: Bearer TOKEN", with the token in ` + path
	g.rule.Store(&rule{admit: admitBearer(token, advice), local: true})
}

// RequireCaller admits the requests for whose context check returns nil. The others are told its error.
func (g *Guard) RequireCaller(check func(context.Context) error) {
	admit := func(r *http.Request) *Error {
		if err := check(r.Context()); err != nil {
			return errorf(http.StatusForbidden, "%v", err)
		}
		return nil
	}
	g.rule.Store(&rule{admit: admit, local: true})
}

// admitBearer returns a rule's admit for a token. Its refusal ends with advice on where to find that.
func admitBearer(token, advice string) func(*http.Request) *Error {
	// Digests have one length, so comparing them does not give away the token's.
	digest := sha256.Sum256([]byte(token))
	return func(r *http.Request) *Error {
		if !bears(r, &digest) {
			return errorf(http.StatusUnauthorized, "missing or wrong API token: %s", advice)
		}
		return nil
	}
}

// IsLoopback reports whether HOST or HOST:PORT is a loopback IP, or the name "localhost". It resolves
// nothing, so it takes that name on trust.
func IsLoopback(hostPort string) bool {
	host := (&url.URL{Host: hostPort}).Hostname()
	ip, _ := netip.ParseAddr(host) // a name gives the zero Addr
	return ip.IsLoopback() || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}

// protect passes on the requests that judge lets through. It refuses the others, and closes their connections.
func (g *Guard) protect(next http.Handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		refusal := g.judge(r)
		if refusal == nil {
			next.ServeHTTP(w, r)
			return nil
		}
		if refusal.Status == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", "Bearer")
		}
		w.Header().Set("Connection", "close") // a stranger keeps none of the server's connections
		return refusal
	}
}

// judge returns nil for a request that may go on. It also keeps a web page from using the API
// through its visitor's browser, which can reach loopback and runs as a user whom the node admits.
func (g *Guard) judge(r *http.Request) *Error {
	current := g.rule.Load()
	if current == nil {
		return errorf(http.StatusServiceUnavailable, "the API admits nobody yet")
	}
	path := r.URL.EscapedPath()
	switch {
	case crossOrigin(r):
		return errorf(http.StatusForbidden, "cross-origin request: a page of another site may not use this API")
	case current.local && hasForeignHost(r):
		// A page can point its own name at loopback, and is then of the same origin.
		return errorf(http.StatusForbidden, "foreign Host: ask for localhost or a loopback IP, or give the node an api_token_file")
	case isPublic(path):
		return nil
	case current.local && path == metricsPath:
		// A collector on this machine runs as a user of its own.
		return nil
	}
	return current.admit(r)
}

// isRemoteStranger reports whether a request may be from another machine, and lacks the token.
// The request must have passed judge, so that there is a rule.
func (g *Guard) isRemoteStranger(r *http.Request) bool {
	current := g.rule.Load()
	return !current.local && current.admit(r) != nil
}

// hasForeignHost reports whether a request asks for a host by a name that is not loopback's.
func hasForeignHost(r *http.Request) bool { return r.Host != "" && !IsLoopback(r.Host) }

// isPublic reports whether anyone may read a path. A supervisor's probes have no token, and a
// browser can send none for a page's files.
func isPublic(path string) bool {
	_, isFile := dashboard.Find(path)
	isProbe := path == "/healthz" || path == "/readyz"
	return isFile || isProbe || path == openAPIPath
}

// crossOrigin reports whether a browser has made a request for another site's page.
// Unlike [http.CrossOriginProtection] it judges a GET too, since that sets the ring to work.
func crossOrigin(r *http.Request) bool {
	switch r.Header.Get("Sec-Fetch-Site") {
	case "", "same-origin", "none":
		// "none" is an address that the user has typed. An older browser sends only Origin.
	default:
		return true
	}
	origin := r.Header.Get("Origin")
	ownOrigin := strings.EqualFold(origin, "http://"+r.Host) || strings.EqualFold(origin, "https://"+r.Host)
	return origin != "" && !ownOrigin
}

// bears reports whether a request has the token with a digest. It compares in constant time.
func bears(r *http.Request, want *[sha256.Size]byte) bool {
	scheme, text, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	got := sha256.Sum256([]byte(strings.TrimSpace(text)))
	matches := subtle.ConstantTimeCompare(got[:], want[:]) == 1
	return matches && strings.EqualFold(scheme, "Bearer")
}
