package bulk

import "github.com/enecuum-chord/enecuum-chord/wire"

// Detour implements machine.Bulk.
func (m *Transport) Detour(_, _ wire.Addr) {}

// Relay implements machine.Bulk.
func (m *Transport) Relay(_, _ wire.Addr, _ bool) {}
