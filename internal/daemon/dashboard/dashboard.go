// Package dashboard is the page that draws a node's ring. Its files are embedded and hold no
// secrets: all that the page shows, it asks of the API. Its script starts at page/main.js.
package dashboard

import (
	"embed"
	"net/http"
	"path"
	"strings"
)

//go:embed page
var page embed.FS

// policy lets the page load its own files and call its own API, and makes no text into markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// contentTypes does not rely on the host's table of types, which can be wrong for scripts.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

// A File is one of the page's files.
type File struct {
	name string
	data []byte
}

// Find returns the file at a URL's path: "/", or "/dashboard/" and a name.
func Find(urlPath string) (File, bool) {
	name, inFolder := strings.CutPrefix(urlPath, "/dashboard/")
	switch {
	case urlPath == "/":
		name = "index.html"
	case !inFolder || name == "index.html": // its links are relative, and work only from "/"
		return File{}, false
	}
	data, err := page.ReadFile("page/" + name)
	return File{name: name, data: data}, err == nil
}

// Serve replies with the file.
func (f File) Serve(w http.ResponseWriter) {
	w.Header().Set("Content-Type", contentTypes[path.Ext(f.name)])
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("Referrer-Policy", "no-referrer")
	_, _ = w.Write(f.data) // on failure the caller has gone
}
