package api

import (
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/dashboard"
)

func dashboardFile(w http.ResponseWriter, r *http.Request) error {
	file, ok := dashboard.Find(r.URL.EscapedPath())
	if !ok {
		return notFound(w, r)
	}
	file.Serve(w)
	return nil
}

// isPublic reports whether a path needs no token. A supervisor's probes have none, and a browser
// can send none for a page's files.
func isPublic(path string) bool {
	_, isFile := dashboard.Find(path)
	return isFile || path == "/healthz" || path == "/readyz"
}
