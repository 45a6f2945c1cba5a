// Package docs holds the description of the HTTP API, for the daemon that serves it.
package docs

import _ "embed" // for go:embed

// OpenAPI is the text of openapi.yaml.
//
//go:embed openapi.yaml
var OpenAPI string
