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
	// acceptRetry is the pause after a failure to accept, such as for lack of descriptors.
	acceptRetry = 100 * time.Millisecond
)

// An obeyFunc carries out a request. It is called for many at once, and must return when ctx ends.
type obeyFunc func(ctx context.Context, request Request) (Reply, error)

// serve answers requests at the socket in dir, which must be private to this user, until stop is
// called. Stop returns once no request is in hand. The socket's file stays, to be removed with dir.
func serve(ctx context.Context, dir string, obey obeyFunc) (stop func(), err error) {
	listener, err := listen(dir)
	if err != nil {
		return nil, fmt.Errorf("cannot make the testnet's control socket: %w", err)
	}
	ctx, cancel := context.WithCancel(ctx)
	var serving sync.WaitGroup
	serving.Go(func() { acceptAll(ctx, listener, obey) })
	return func() {
		cancel()
		listener.Close()
		serving.Wait()
	}, nil
}

// acceptAll answers each connection on a goroutine of its own. It returns once ctx and all of those have ended.
func acceptAll(ctx context.Context, listener net.Listener, obey obeyFunc) {
	var answering sync.WaitGroup
	defer answering.Wait()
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
		answering.Go(func() {
			answer(ctx, conn, obey)
			<-slots
		})
	}
}

// answer is the testnet's side of a connection. It says nothing of one that
// fails: that command has gone, or was only looking for testnets.
func answer(ctx context.Context, conn net.Conn, obey obeyFunc) {
	defer conn.Close()
	stopWatching := context.AfterFunc(ctx, func() { conn.Close() })
	defer stopWatching()

	if err := send(conn, greeting{}); err != nil {
		return
	}
	var request Request
	if err := receive(conn, &request, maxRequestBytes, transferTime); err != nil {
		return
	}
	work, cancel := context.WithTimeoutCause(ctx, workTime, fmt.Errorf("gave up after %s", workTime))
	defer cancel()
	reply, err := obey(work, request)
	result := outcome{Reply: reply}
	if err != nil {
		result = outcome{Error: err.Error()}
	}
	if ctx.Err() == nil {
		_ = send(conn, result) // if this fails, nobody is left to tell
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
