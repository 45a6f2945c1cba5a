package testnet

import (
	"net/netip"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// The control channel joins a running testnet to the commands that act on it. The testnet listens
// on a Unix socket in a directory that only its user can enter, so neither another user nor a web
// page can reach it. A command calls Find, and then Call.
//
// A connection carries one exchange of JSON values: a greeting, a Request and a Reply. The command
// waits for the greeting, or its request could wait at a suspended testnet and take effect long after.

const (
	// workTime bounds the work on one request. It outlasts a leaving node's handovers.
	workTime = 2 * time.Minute
	// transferTime bounds the wait for a value that the other side should send or take at once.
	transferTime = 5 * time.Second

	// A request is a verb and a name. The longest reply is a list of maxNodes nodes.
	maxRequestBytes = 4 << 10
	maxReplyBytes   = 4 << 20
)

// A Verb is what a request asks for.
type Verb string

// The verbs. All but List, Add and AddClient need a node.
const (
	List      Verb = "list"
	Add       Verb = "add"
	AddClient Verb = "add-client"
	Kill      Verb = "kill"
	Pause     Verb = "pause"
	Resume    Verb = "resume"
	Restart   Verb = "restart"
	Stop      Verb = "stop"
	Log       Verb = "log"
)

// Request is one command.
type Request struct {
	Verb Verb `json:"verb"`
	// Node is as the user typed it.
	Node string `json:"node,omitempty"`
}

// Reply is the result of a request that has succeeded.
type Reply struct {
	// Message is for the user.
	Message string `json:"message,omitempty"`
	// Nodes answers List.
	Nodes []NodeInfo `json:"nodes,omitempty"`
	// LogPath answers Log.
	LogPath string `json:"log_path,omitempty"`
}

// NodeInfo is one row of a list. What is not known is zero.
type NodeInfo struct {
	Name  string         `json:"name,omitempty"`
	State string         `json:"state"`
	Role  string         `json:"role"`
	ID    ring.ID        `json:"id"`
	Addr  netip.AddrPort `json:"addr"`
	API   netip.AddrPort `json:"api,omitzero"`
	PID   int            `json:"pid,omitempty"`
	// ByHand marks a process that the testnet did not start.
	ByHand bool `json:"by_hand"`
}

// A greeting tells a command that the testnet is awake.
type greeting struct{}

// An outcome is the last value of an exchange: a reply, or an error.
type outcome struct {
	Reply
	Error string `json:"error,omitempty"`
}
