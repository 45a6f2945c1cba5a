package config

import (
	"errors"
	"fmt"
)

// Validate applies the rules of [Load] to a Config built in Go, except that
// Port may be zero. It returns an [*Error] for the first fault, which names
// the key as a file spells it.
func (c Config) Validate() error {
	for _, k := range keys {
		field := k.field(&c)
		isAllowedZero := k.zeroOK && field.IsZero()
		if err := k.check(field); err != nil && !isAllowedZero {
			return place{}.fault(k.name, err)
		}
	}
	for _, r := range rules {
		if name, err := r.check(c); err != nil {
			return place{}.fault(name, err)
		}
	}
	return nil
}

// A rule refuses a combination of keys that are each valid alone.
type rule struct {
	// reads names the keys that check looks at. Load drops the rule's fault if one of them may have been misread.
	reads []string
	// check returns the fault, if there is one, and the key to change.
	check func(Config) (name string, err error)
}

var rules = []rule{
	{[]string{"timeouts.update", "timeouts.update_max"}, Config.updateFault},
	{[]string{"cube.dimension", "cube.s_min", "cube.s_max"}, Config.cubeFault},
	{[]string{"role", "seed"}, Config.roleFault},
	{[]string{"default_port_only", "role", "port"}, Config.portFault},
	{[]string{"ip", "bind"}, Config.bindFault},
	{[]string{"open", "key_file"}, Config.openFault},
	{[]string{"data_dir", "port"}, Config.dataDirFault},
	{nil, Config.serviceFault},
}

func (c Config) updateFault() (name string, err error) {
	if t := c.Timeouts; t.UpdateMax < t.Update {
		return "timeouts.update_max", fmt.Errorf("%v is below timeouts.update; give %v or more", t.UpdateMax, t.Update)
	}
	return "", nil
}

func (c Config) cubeFault() (name string, err error) {
	switch cube := c.Cube; {
	case cube.SMax < cube.SMin:
		return "cube.s_max", fmt.Errorf("%d is below cube.s_min; give %d or more", cube.SMax, cube.SMin)
	case cube.Dimension == 0 && cube != Default().Cube:
		return "cube.dimension", errors.New("it is 0, which turns the cube off; give 1 or more, or remove s_min and s_max")
	}
	return "", nil
}

func (c Config) roleFault() (name string, err error) {
	if c.Role == RoleClient && len(c.Seeds) == 0 {
		return "role", errors.New("a client cannot found a ring; give it a seed")
	}
	return "", nil
}

func (c Config) portFault() (name string, err error) {
	if c.DefaultPortOnly && c.Role != RoleClient && c.Port != defaultPort {
		return "default_port_only", fmt.Errorf("this node's own port is %d, so its peers would refuse it; set port to %d",
			c.Port, defaultPort)
	}
	return "", nil
}

func (c Config) bindFault() (name string, err error) {
	ip := c.IP.Unmap()
	bind := c.Bind.Unmap()
	bothSpecific := ip.IsValid() && bind.IsValid() && !bind.IsUnspecified()
	if bothSpecific && ip.Is4() != bind.Is4() {
		return "bind", fmt.Errorf("%v cannot receive what is sent to ip %v; make both IPv4 or both IPv6", bind, ip)
	}
	return "", nil
}

func (c Config) openFault() (name string, err error) {
	if c.Open && c.KeyFile != "" {
		return "open", errors.New("an open network has no key, but key_file is set too; keep one of the two")
	}
	return "", nil
}

func (c Config) dataDirFault() (name string, err error) {
	if c.DataDir == DataDirAuto && c.Port == 0 {
		return "data_dir", errors.New(
			`"auto" is named for the port, so a node on any free port would not find it again; give a port or a path`)
	}
	return "", nil
}
