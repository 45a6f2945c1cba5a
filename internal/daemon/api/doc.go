// Package api serves a node's HTTP interface, which package client calls.
//
// Every route is listed in routes.go, and each group of routes has one file. Every error, from any
// route or from none, is {"error": "..."} with a fitting status.
package api
