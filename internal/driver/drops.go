package driver

import (
	"context"
	"log/slog"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
)

// Bad input is logged as a summary: soon after it begins, and then rarely.
const (
	dropCheckPeriod = 10 * time.Second
	dropLogGap      = time.Minute
)

// loggedDrops leaves out the reasons that a healthy ring gives too.
var loggedDrops = [...]machine.Reason{
	machine.Malformed, machine.Oversized, machine.Unsealed, machine.WrongKey, machine.Replayed,
	machine.WrongDestination, machine.WrongSender, machine.ForgedID, machine.BadAddress,
	machine.QueueFull, machine.RateLimited,
}

func logDrops(life context.Context, log *slog.Logger, drops *machine.Drops) {
	var logged [len(loggedDrops)]uint64
	for wait := dropCheckPeriod; ; {
		select {
		case <-time.After(wait):
		case <-life.Done():
			return
		}
		var counts []slog.Attr
		message := "dropped input since the last such line"
		for i, reason := range loggedDrops {
			total := drops.Count(reason)
			if total == logged[i] {
				continue
			}
			counts = append(counts, slog.Uint64(reason.String(), total-logged[i]))
			logged[i] = total
			if reason == machine.WrongKey {
				message = "dropped input since the last such line; some node has another network key"
			}
		}
		wait = dropCheckPeriod
		if len(counts) > 0 {
			log.LogAttrs(life, slog.LevelWarn, message, counts...)
			wait = dropLogGap
		}
	}
}
