package config

import (
	"errors"
	"fmt"
)

// Validate applies the rules of [Load] to a Config built in Go, except that a field tagged
// zero:"ok", such as Port, may be zero. It returns an [*Error] that names the key as a file spells it.
func (c Config) Validate() error {
	if name, err := c.firstFault(); err != nil {
		return place{}.fault(name, err)
	}
	return nil
}

// firstFault checks each key alone, then the rules that bind two keys.
func (c Config) firstFault() (name string, err error) {
	for _, k := range keys {
		field := k.field(&c)
		if err := k.check(field); err != nil && (!k.zeroOK || !field.IsZero()) {
			return k.name, err
		}
	}
	if t := c.Timeouts; t.UpdateMax < t.Update {
		return "timeouts.update_max", fmt.Errorf("%v is below timeouts.update; give %v or more", t.UpdateMax, t.Update)
	}
	switch s := c.Store; {
	case s.WriteQuorum > s.Copies:
		return "store.write_quorum", fmt.Errorf("%d is more than store.copies, %d", s.WriteQuorum, s.Copies)
	case s.ReadQuorum > s.Copies:
		return "store.read_quorum", fmt.Errorf("%d is more than store.copies, %d", s.ReadQuorum, s.Copies)
	case s.WriteQuorum+s.ReadQuorum <= s.Copies:
		return "store.read_quorum", fmt.Errorf("a read could miss a write; make store.write_quorum and store.read_quorum add up to %d or more", s.Copies+1)
	}
	switch cube := c.Cube; {
	case cube.SMax < cube.SMin:
		return "cube.s_max", fmt.Errorf("%d is below cube.s_min; give %d or more", cube.SMax, cube.SMin)
	case cube.Dimension == 0 && cube != Default().Cube:
		return "cube.dimension", errors.New("it is 0, which turns the cube off; give 1 or more, or remove s_min and s_max")
	}
	if c.Role == RoleClient && len(c.Seeds) == 0 {
		return "role", errors.New("a client cannot found a ring; give it a seed")
	}
	if c.DefaultPortOnly && c.Role != RoleClient && c.Port != defaultPort {
		return "default_port_only", fmt.Errorf("this node's own port is %d, so its peers would refuse it; set port to %d", c.Port, defaultPort)
	}
	ip, bind := c.IP.Unmap(), c.Bind.Unmap()
	if ip.IsValid() && bind.IsValid() && !bind.IsUnspecified() && ip.Is4() != bind.Is4() {
		return "bind", fmt.Errorf("%v cannot receive what is sent to ip %v; make both IPv4 or both IPv6", bind, ip)
	}
	return c.serviceFault()
}
