package testnet

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"sync"
	"time"
)

const (
	// maxConnections bounds the requests in hand. Others wait in the kernel's queue.
	maxConnections = 64
	acceptRetry    = 100 * time.Millisecond
)

// A obeyFunc carries out a request. It is called for many at once, and must return when ctx ends.
type obeyFunc func(ctx context.Context, request Request) (Reply, error)

// serve answers requests at the socket in dir, which must be private to this user, until stop is
// called. Stop returns once no handler runs. The socket's file stays, to be removed with dir.
func serve(ctx context.Context, dir string, handle obeyFunc) (stop func(), err error) {
	listener, err := listen(dir)
	if err != nil {
		return nil, fmt.Errorf("cannot make the testnet's control socket: %w", err)
	}
	ctx, cancel := context.WithCancel(ctx)
	var work sync.WaitGroup
	work.Go(func() {
		slots := make(chan struct{}, maxConnections)
		for ctx.Err() == nil {
			conn, err := listener.Accept()
			if err != nil {
				select {
				case <-ctx.Done():
				case <-time.After(acceptRetry):
				}
				continue
			}
			slots <- struct{}{}
			work.Go(func() {
				answer(ctx, conn, handle)
				<-slots
			})
		}
	})
	return func() {
		cancel()
		listener.Close()
		work.Wait()
	}, nil
}

// answer drops a connection that fails: its caller has gone, or was only looking for testnets.
func answer(ctx context.Context, conn net.Conn, handle obeyFunc) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	var request Request
	if send(conn, greeting{}) != nil || receive(conn, &request, maxRequestBytes, transferTime) != nil {
		return
	}
	work, cancel := context.WithTimeoutCause(ctx, workTime, fmt.Errorf("gave up after %s", workTime))
	defer cancel()
	reply, err := handle(work, request)
	result := outcome{Reply: reply}
	if err != nil {
		result = outcome{Error: err.Error()}
	}
	if ctx.Err() == nil {
		_ = send(conn, result) // nobody is left to tell
	}
}

func send[T greeting | Request | outcome](conn net.Conn, value T) error {
	if err := conn.SetWriteDeadline(time.Now().Add(transferTime)); err != nil {
		return err
	}
	return json.NewEncoder(conn).Encode(value)
}

func receive[T greeting | Request | outcome](conn net.Conn, value *T, maxBytes int64, wait time.Duration) error {
	if err := conn.SetReadDeadline(time.Now().Add(wait)); err != nil {
		return err
	}
	return json.NewDecoder(io.LimitReader(conn, maxBytes)).Decode(value)
}
