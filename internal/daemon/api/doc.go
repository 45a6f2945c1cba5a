// Package api serves a node's HTTP interface, which package client calls. The bodies are the
// types of package apitypes, and docs/openapi.yaml describes the whole.
//
// Start at routes.go, which lists every route. Each group of routes has one file. A request passes:
//
//  1. linger.go, which helps an early reply to reach a caller that is still sending;
//  2. guard.go, which decides who may call;
//  3. keys.go, which takes a key out of the path, and then the mux;
//  4. its route, which checks the query and the headers with request.go, and reads the payload with body.go;
//  5. reply.go, which writes the result, or failure.go.
//
// Every error that this package writes, for any route or for none, has {"error": "..."} and a fitting status.
package api
