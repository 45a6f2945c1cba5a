package main

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// A clientNode is a node with the role of a client. It stays up throughout.
type clientNode struct {
	*fleet.Process
	inbox inbox
	// These count the calls that have succeeded.
	lookups, writes, gets atomic.Int64
}

// subscribe waits until the client has a home, and then fills its inbox until ctx ends.
func (n *clientNode) subscribe(ctx context.Context) error {
	waiting, cancel := context.WithTimeout(ctx, waitLimit)
	defer cancel()
	hasHome := func() error {
		_, err := n.home(waiting)
		return err
	}
	if err := poll(waiting, hasHome); err != nil {
		return fmt.Errorf("%s: %w", n, err)
	}
	messages, err := n.Client().Messages(ctx)
	if err != nil {
		return fmt.Errorf("%s: %w", n, err)
	}
	go n.inbox.follow(messages)
	return nil
}

func (n *clientNode) home(ctx context.Context) (client.Peer, error) {
	status, err := n.Client().Status(ctx)
	if err != nil {
		return client.Peer{}, err
	}
	if status.State != client.StateClient || status.Home == nil {
		return client.Peer{}, fmt.Errorf("its state is %s, and it has no home", status.State)
	}
	return *status.Home, nil
}

// judge describes the client's work, or says what it has left undone.
func (n *clientNode) judge() (string, error) {
	lookups := n.lookups.Load()
	writes := n.writes.Load()
	gets := n.gets.Load()
	served := fmt.Sprintf("served %d lookups, %d writes and %d gets", lookups, writes, gets)
	if lookups == 0 || writes == 0 || gets == 0 {
		return "", fmt.Errorf("it %s, and should serve some of each", served)
	}
	broadcasts, err := n.inbox.judge()
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%s, and got each of %d broadcasts once", served, broadcasts), nil
}
