package driver

import (
	"context"
	"log/slog"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// Bad input and refused writes are logged as summaries: soon after they begin, and then rarely.
const (
	dropCheckPeriod = 10 * time.Second
	dropLogGap      = time.Minute
)

// logSummaries calls each summary once in every dropCheckPeriod. One that has logged a line rests for dropLogGap.
func logSummaries(life context.Context, summaries ...func() (logged bool)) {
	restUntil := make([]time.Time, len(summaries))
	for {
		select {
		case <-time.After(dropCheckPeriod):
		case <-life.Done():
			return
		}
		for i, summarize := range summaries {
			if time.Now().Before(restUntil[i]) {
				continue
			}
			if logged := summarize(); logged {
				restUntil[i] = time.Now().Add(dropLogGap)
			}
		}
	}
}

// loggedDrops is the reasons for a drop that are worth a warning. It leaves out those that
// a healthy ring gives too, and OlderRelease, which has a warning of its own.
var loggedDrops = [...]machine.Reason{
	machine.Malformed, machine.Oversized, machine.Unsealed, machine.WrongKey, machine.Replayed,
	machine.WrongDestination, machine.WrongSender, machine.ForgedID, machine.BadAddress,
	machine.QueueFull, machine.RateLimited,
}

// dropLog logs the input that the node has dropped.
type dropLog struct {
	log    *slog.Logger
	drops  *machine.Drops
	logged [len(loggedDrops)]uint64 // the counts at the last summary
}

// summarize logs the drops since its last call, if there were any.
func (l *dropLog) summarize() (logged bool) {
	var counts []any
	message := "dropped input since the last such line"
	for i, reason := range loggedDrops {
		total := l.drops.Count(reason)
		if total == l.logged[i] {
			continue
		}
		counts = append(counts, slog.Uint64(reason.String(), total-l.logged[i]))
		l.logged[i] = total
		if reason == machine.WrongKey {
			message = "dropped input since the last such line; some node has another network key"
		}
	}
	if len(counts) > 0 {
		l.log.Warn(message, counts...)
	}
	return len(counts) > 0
}
