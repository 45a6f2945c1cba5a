// Package api is a node's HTTP interface: the handler that serves it and the client that calls it.
//
// Every route is listed in routes.go. Each group of routes has one file, which holds both its
// handlers and its client methods, so that the two ends change together. Every error, from any
// route or from none, is {"error": "..."} with a fitting status.
package api
