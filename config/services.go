package config

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// This file is the one section whose keys the user names.

const (
	servicesSection = "services"
	maxServices     = 256
	maxServiceName  = 64
)

// CheckServiceName says why a text cannot name a service, if it cannot.
func CheckServiceName(name string) error {
	fits := len(name) > 0 && len(name) <= maxServiceName
	for i, c := range []byte(name) {
		alphanumeric := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
		fits = fits && (alphanumeric || i > 0 && (c == '.' || c == '-' || c == '_'))
	}
	if !fits {
		return fmt.Errorf("%s cannot name a service; give a letter or a digit, and up to %d more of them, dots, hyphens and underscores", quote(name), maxServiceName-1)
	}
	return nil
}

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
	if port, err := strconv.ParseUint(u.Port(), 10, 16); u.Port() != "" && (err != nil || port == 0) {
		return fmt.Errorf("the port of %s must be from 1 to 65535", quote(target))
	}
	if ip, _ := netip.ParseAddr(u.Hostname()); !ip.IsLoopback() && !strings.EqualFold(u.Hostname(), "localhost") {
		return fmt.Errorf("%s is not on this host; a service listens on localhost or a loopback IP", quote(target))
	}
	return nil
}

// serviceFault returns the first, by name.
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

func (l *loader) loadService(name string, e entry) *Error {
	if e.isArray {
		return e.at.fault(e.name, errors.New("takes one URL, not an array; remove the brackets"))
	}
	target := trim(e.items[0].text)
	if err := checkService(name, target); err != nil {
		// A key that is added at the end of a file lands here.
		for _, k := range keys {
			if leafOf(k.name) == strings.ToLower(name) && !strings.Contains(target, "://") {
				err = unknownKey(e.name)
			}
		}
		return e.at.fault(e.name, err)
	}
	if l.config.Services == nil {
		l.config.Services = map[string]string{}
	}
	l.config.Services[name] = target
	return nil
}

// serviceMembers is members for this section. A name is quoted, as it may have a dot.
func (c Config) serviceMembers(format string) (members []string) {
	for _, name := range slices.Sorted(maps.Keys(c.Services)) {
		members = append(members, fmt.Sprintf(format, name, stringLiteral(c.Services[name])))
	}
	return members
}
