package config

import (
	"math"
	"strings"
)

const maxSeeds = 64

// key is one setting: its name, as "section.leaf" or "leaf", and the field behind it.
type key struct {
	name string
	value
}

// keys is the table that drives the file, variables, flags, validation,
// printing and suggestions. Its values point into c. Keys with no section come
// first and each section's keys are together, because they print in this order.
func (c *Config) keys() []key {
	return []key{
		{"ip", address(&c.IP, checkReachable)},
		{"port", listenPort(&c.Port)},
		{"bind", address(&c.Bind, checkUnicast)},
		{"seed", seeds(&c.Seeds)},
		{"api", apiAddress(&c.API)},
		{"api_token_file", secretPath(&c.APITokenFile)},
		{"key_file", secretPath(&c.KeyFile)},
		{"default_port_only", boolean(&c.DefaultPortOnly)},
		{"rate_limit", integer(&c.RateLimit, 0, 10_000_000)},
		{"data_dir", filePath(&c.DataDir)},
		{"log_level", enum(&c.LogLevel, logLevels)},
		{"log_format", enum(&c.LogFormat, logFormats)},
		{"profiling", boolean(&c.Profiling)},
		{"queue_size", integer(&c.QueueSize, 1, 1_000_000)},
		{"max_payload", byteSize(&c.MaxPayload, 1<<10, 1<<30)},
		{"max_in_flight", byteSize(&c.MaxInFlight, 1<<10, 1<<40)},

		{"timeouts.update", duration(&c.Timeouts.Update)},
		{"timeouts.update_max", duration(&c.Timeouts.UpdateMax)},
		{"timeouts.join", duration(&c.Timeouts.Join)},
		{"timeouts.succ", duration(&c.Timeouts.Succ)},
		{"timeouts.pred", duration(&c.Timeouts.Pred)},
		{"timeouts.ack", duration(&c.Timeouts.Ack)},
		{"timeouts.min", duration(&c.Timeouts.Min)},
		{"timeouts.probe", duration(&c.Timeouts.Probe)},
		{"timeouts.lookup", duration(&c.Timeouts.Lookup)},
		{"timeouts.merge", duration(&c.Timeouts.Merge)},
		{"timeouts.leave", duration(&c.Timeouts.Leave)},
		{"timeouts.send", duration(&c.Timeouts.Send)},
		{"timeouts.duplicate", duration(&c.Timeouts.Duplicate)},

		{"counters.probe", integer(&c.Counters.Probe, 2, 1000)},
		{"counters.reroute", integer(&c.Counters.Reroute, 0, 1000)},
		{"counters.lookup", integer(&c.Counters.Lookup, 1, 1000)},

		{"priorities.control", integer(&c.Priorities.Control, 0, 1000)},
		{"priorities.reply", integer(&c.Priorities.Reply, 0, 1000)},
		{"priorities.timer", integer(&c.Priorities.Timer, 0, 1000)},
		{"priorities.upkeep", integer(&c.Priorities.Upkeep, 0, 1000)},
		{"priorities.user", integer(&c.Priorities.User, 0, 1000)},

		{"max_deep.control", integer(&c.MaxDeep.Control, 1, 1_000_000)},
		{"max_deep.reply", integer(&c.MaxDeep.Reply, 1, 1_000_000)},
		{"max_deep.timer", integer(&c.MaxDeep.Timer, 1, 1_000_000)},
		{"max_deep.upkeep", integer(&c.MaxDeep.Upkeep, 1, 1_000_000)},
		{"max_deep.user", integer(&c.MaxDeep.User, 1, 1_000_000)},

		{"routing.successors", integer(&c.Routing.Successors, 1, 24)},
		{"routing.network_size", integer(&c.Routing.NetworkSize, 2, math.MaxInt32)},
		{"routing.mode", enum(&c.Routing.Mode, modes)},
		{"routing.cache", integer(&c.Routing.Cache, 0, 65536)},

		{"store.copies", integer(&c.Store.Copies, 1, 16)},
		{"store.write_quorum", integer(&c.Store.WriteQuorum, 1, 16)},
		{"store.read_quorum", integer(&c.Store.ReadQuorum, 1, 16)},
		{"store.quota", byteSize(&c.Store.Quota, 1<<10, 1<<50)},
		{"store.cache", byteSize(&c.Store.Cache, 1<<20, 1<<40)},
		{"store.tombstone", durationUpTo(&c.Store.Tombstone, year)},
		{"store.repair", duration(&c.Store.Repair)},
		{"store.handover", duration(&c.Store.Handover)},
		{"store.wait_for_copies", durationUpTo(&c.Store.WaitForCopies, year)},

		{"cube.dimension", integer(&c.Cube.Dimension, 0, 16)},
		{"cube.s_min", integer(&c.Cube.SMin, 1, 20)},
		{"cube.s_max", integer(&c.Cube.SMax, 1, 20)},
	}
}

// splitName returns a key's section, empty at the top level, and its name there.
func splitName(name string) (section, leaf string) {
	dot := strings.LastIndexByte(name, '.')
	return name[:max(dot, 0)], name[dot+1:]
}

func joinName(section, leaf string) string {
	if section == "" {
		return leaf
	}
	return section + "." + leaf
}
