package gateway

import (
	"cmp"
	"sort"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
)

const (
	// maxLogged bounds the broadcasts that are kept, besides their age and their bytes.
	maxLogged = 16384
	// batchBytes is the most that is copied into one result. A larger broadcast goes alone, and is not copied.
	batchBytes = 64 << 10
)

// broadcastLog is the broadcasts of the last moments. A cursor counts those that came before.
type broadcastLog struct {
	env             *machine.Env
	entries         []logged
	first           uint64 // the cursor of entries[0]
	bytes, maxBytes int64
	expiry          machine.Timer
}

type logged struct {
	cast.Copy
	at time.Duration
}

func (l *broadcastLog) init(env *machine.Env, maxBytes int64) {
	l.env, l.maxBytes, l.expiry.Do = env, maxBytes, l.trim
}

func (l *broadcastLog) end() uint64 { return l.first + uint64(len(l.entries)) }

func (l *broadcastLog) add(b cast.Copy) {
	l.entries, l.bytes = append(l.entries, logged{b, l.env.Now}), l.bytes+int64(b.Payload.Size())
	l.trim()
}

// trim keeps the newest however large it is.
func (l *broadcastLog) trim() {
	for len(l.entries) > 0 {
		left := l.entries[0].at + cast.CopyLife - l.env.Now
		if left > 0 && len(l.entries) <= maxLogged && (l.bytes <= l.maxBytes || len(l.entries) == 1) {
			l.env.Within(&l.expiry, left)
			return
		}
		l.bytes -= int64(l.entries[0].Payload.Size())
		l.entries[0] = logged{}
		l.entries, l.first = l.entries[1:], l.first+1
	}
}

// cursorAt returns the cursor of the first broadcast that came after a time.
func (l *broadcastLog) cursorAt(since time.Duration) uint64 {
	return l.first + uint64(sort.Search(len(l.entries), func(i int) bool { return l.entries[i].at > since }))
}

// read returns the result of opReceive.
func (l *broadcastLog) read(cursor uint64) rpc.Result {
	start := min(max(cursor, l.first), l.end())
	rest := l.entries[start-l.first:]
	var args, batch pack.Writer
	count := 0
	for ; count < len(rest) && len(batch.Bytes())+rest[count].Payload.Size() <= batchBytes; count++ {
		writeHead(&batch, &rest[count].Copy)
		batch.Bin(rest[count].Payload.Bytes)
	}
	alone := count == 0 && len(rest) > 0
	payload := rpc.Payload{Bytes: batch.Bytes()}
	if alone {
		count, payload = 1, rest[0].Payload
	}
	args.Uint(start + uint64(count))
	args.Uint(start - min(cursor, start))
	args.Bool(count < len(rest))
	if alone {
		writeHead(&args, &rest[0].Copy)
	}
	return rpc.Result{Args: args.Bytes(), Payload: payload}
}

func writeHead(w *pack.Writer, b *cast.Copy) {
	w.Uint(b.Message)
	rpc.WriteAddr(w, b.Origin)
}

// readCopies reads what read returned.
func readCopies(result rpc.Result) (cursor, lost uint64, more bool, copies []cast.Copy, err error) {
	args := pack.NewReader(result.Args)
	cursor, lost, more = args.Uint(), args.Uint(), args.Bool()
	if args.Len() > 0 {
		copies = append(copies, cast.Copy{Message: args.Uint(), Origin: rpc.ReadAddr(args), Payload: result.Payload})
		return cursor, lost, more, copies, args.Err()
	}
	batch := pack.NewReader(result.Payload.Bytes)
	for batch.Len() > 0 {
		copies = append(copies, cast.Copy{Message: batch.Uint(), Origin: rpc.ReadAddr(batch), Payload: rpc.Payload{Bytes: batch.Bin()}})
	}
	return cursor, lost, more, copies, cmp.Or(args.Err(), batch.Err())
}
