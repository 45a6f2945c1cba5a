package config

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// This file is the [services] section, the only one whose keys the user names.
// Each key is a named call, and its value is the URL to which the daemon passes that call.

const (
	servicesSection = "services"
	maxServices     = 256
	maxServiceName  = 64
)

// CheckServiceName says why a text cannot name a service, if it cannot.
func CheckServiceName(name string) error {
	if !isServiceName(name) {
		return fmt.Errorf("%s cannot name a service; give a letter or a digit, and up to %d more of them, dots, hyphens and underscores",
			quote(name), maxServiceName-1)
	}
	return nil
}

func isServiceName(name string) bool {
	if name == "" || len(name) > maxServiceName || !isAlphanumeric(name[0]) {
		return false
	}
	for _, c := range []byte(name) {
		isPunctuation := c == '.' || c == '-' || c == '_'
		if !isAlphanumeric(c) && !isPunctuation {
			return false
		}
	}
	return true
}

func isAlphanumeric(c byte) bool {
	isLower := 'a' <= c && c <= 'z'
	isUpper := 'A' <= c && c <= 'Z'
	isDigit := '0' <= c && c <= '9'
	return isLower || isUpper || isDigit
}

// checkService vets a name, and that its target is a plain HTTP URL on this host.
func checkService(name, target string) error {
	if err := CheckServiceName(name); err != nil {
		return err
	}
	u, err := url.Parse(target)
	if err != nil || u.Scheme != "http" || u.Host == "" {
		return fmt.Errorf(`%s is not an http URL; write one like "http://127.0.0.1:8080/"`, quote(target))
	}
	if u.User != nil {
		return errors.New("the URL has a user or a password, which errors would show to callers; remove it")
	}
	if _, ok := parsePort(u.Port()); u.Port() != "" && !ok {
		return fmt.Errorf("the port of %s must be from 1 to 65535", quote(target))
	}
	if ip, _ := netip.ParseAddr(u.Hostname()); !ip.IsLoopback() && !strings.EqualFold(u.Hostname(), "localhost") {
		return fmt.Errorf("%s is not on this host; a service listens on localhost or a loopback IP", quote(target))
	}
	return nil
}

// serviceFault is the rule for [services]. Of several bad entries it reports the first in order of name.
func (c Config) serviceFault() (name string, err error) {
	if len(c.Services) > maxServices {
		return servicesSection, fmt.Errorf("more than %d services", maxServices)
	}
	for _, name := range slices.Sorted(maps.Keys(c.Services)) {
		if err := checkService(name, c.Services[name]); err != nil {
			return joinName(servicesSection, name), err
		}
	}
	return "", nil
}

// serviceOf returns the service that a key of a file names, if it is in that section.
func serviceOf(keyName string) (name string, ok bool) {
	section, name, dotted := strings.Cut(keyName, ".")
	return name, dotted && strings.EqualFold(section, servicesSection)
}

// loadService stores an entry of [services], or returns its fault.
func (l *loader) loadService(name string, e entry) *Error {
	if e.isArray {
		return e.at.fault(e.name, errors.New("takes one URL, not an array; remove the brackets"))
	}
	target := trim(e.items[0].text)
	if err := checkService(name, target); err != nil {
		// This section comes last in the reference files, so a setting that is added at the end of one lands here.
		hasSettingsName := len(placesOfLeaf(strings.ToLower(name))) > 0
		if hasSettingsName && !strings.Contains(target, "://") {
			err = unknownKey(e.name)
		}
		return e.at.fault(e.name, err)
	}
	if l.config.Services == nil {
		l.config.Services = map[string]string{}
	}
	l.config.Services[name] = target
	return nil
}

// serviceMembers is Config.members for this section. The format must quote the name, which may have a dot.
func (c Config) serviceMembers(format string) (members []string) {
	for _, name := range slices.Sorted(maps.Keys(c.Services)) {
		members = append(members, fmt.Sprintf(format, name, stringLiteral(c.Services[name])))
	}
	return members
}
