// Package caller finds which user of this machine has made a TCP connection, and admits root,
// the user that this process runs as, and the members of its group. Only Linux can tell.
//
// A server asks [Probe] once whether that works here. It then gives each connection to [WithConn],
// and calls [Check] at each request.
package caller

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/user"
	"slices"
	"strconv"
	"sync"
)

const rootUID = 0

// verdictKey is the key, in a connection's context, of the function that judges its caller.
type verdictKey struct{}

// WithConn returns the context for the requests of a connection that a server has accepted.
// Its caller is judged at the first Check, off the loop that accepts, and never again.
func WithConn(ctx context.Context, conn net.Conn) context.Context {
	verdict := sync.OnceValue(func() error { return judge(conn) })
	return context.WithValue(ctx, verdictKey{}, verdict)
}

// Check returns nil if the caller of ctx's connection is admitted. Its error is worded for that caller.
func Check(ctx context.Context) error {
	verdict, ok := ctx.Value(verdictKey{}).(func() error)
	if !ok {
		return errors.New("the request came by no known connection")
	}
	return verdict()
}

// judge returns nil if the user at the other end of conn may use the node.
func judge(conn net.Conn) error {
	uid, err := peerUID(conn)
	if err != nil {
		return fmt.Errorf("the node cannot tell which user is calling: %w; "+
			"call it directly and wait for the reply, or give it an api_token_file", err)
	}
	self := owner{uid: os.Geteuid(), gid: os.Getegid()}
	return self.admit(uid)
}

// owner is the user and the group that a node runs as.
type owner struct {
	uid, gid int
}

// admit returns nil for root, the owner and its group. Its error tells any other user how to get in.
func (o owner) admit(uid int) error {
	if uid == rootUID || uid == o.uid || isMember(uid, o.gid) {
		return nil
	}
	return fmt.Errorf("%s may not use this node: call it as %s or root, join its %s, "+
		"or give it an api_token_file and send that token",
		describeUser(uid), describeUser(o.uid), describeGroup(o.gid))
}

// isMember reports whether a user is in a group. It goes by the accounts, since the kernel keeps
// no groups for a socket. A uid with no account, or one that cannot be read, is in no group.
func isMember(uid, gid int) bool {
	account, err := user.LookupId(strconv.Itoa(uid))
	if err != nil {
		return false
	}
	groups, err := account.GroupIds() // the primary one too
	return err == nil && slices.Contains(groups, strconv.Itoa(gid))
}

func describeUser(uid int) string {
	account, err := user.LookupId(strconv.Itoa(uid))
	if err != nil {
		return fmt.Sprintf("uid %d", uid)
	}
	return fmt.Sprintf("user %s (uid %d)", account.Username, uid)
}

func describeGroup(gid int) string {
	group, err := user.LookupGroupId(strconv.Itoa(gid))
	if err != nil {
		return fmt.Sprintf("group (gid %d)", gid)
	}
	return fmt.Sprintf("group %s (gid %d)", group.Name, gid)
}

// Probe returns nil if this system tells which user calls a listener at ip. It calls a listener of
// its own there, because a sandbox may refuse the question, or give every socket the same owner.
func Probe(ip netip.Addr) error {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
	if err != nil {
		return err
	}
	defer listener.Close()
	calling, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		return err
	}
	defer calling.Close()
	called, err := listener.Accept()
	if err != nil {
		return err
	}
	defer called.Close()

	uid, err := peerUID(called)
	if err != nil {
		return err
	}
	if uid != os.Geteuid() {
		return fmt.Errorf("the system names uid %d as the owner of a socket of uid %d", uid, os.Geteuid())
	}
	return nil
}
