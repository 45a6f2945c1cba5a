package cast

import "time"

// FillMemory has c remember as many messages as it may.
func (c *Caster) FillMemory() {
	c.seen.until = make(map[uint64]time.Duration, maxSeen)
	for message := range uint64(maxSeen) {
		c.seen.until[message] = 0
	}
}
