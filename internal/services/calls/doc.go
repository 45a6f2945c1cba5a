// Package calls carries the application's calls: to the owner of a key or an id, or to one
// node. It is a state machine with two sides, a Caller and a Server.
//
// Package rpc may run a request twice, and a call must run at most once. So the caller first opens a
// slot at the server, and then numbers the calls that it makes in it, one at a time. The server keeps
// the number and the outcome of a slot's last call, and answers a repeat with that. A slot's id
// is random, so a server that has restarted or has forgotten one runs nothing in it.
//
// Only the server's verdict tells that a call has not run, and only then does the caller
// try another node. After any other failure it asks again in the same slot, until it must give up
// with ErrUnknown. Opening a slot runs nothing, so it also shows safely whether a node is alive.
//
// Start at [Caller.Call] and call.go for one side, and at Server.serve for the other.
package calls
