// Package config turns a file, environment variables and flags into the checked
// settings of one node.
//
// Flags override variables, which override the file, which overrides [Default].
// A setting that cannot be understood is an [*Error]; it never becomes a default.
// The package does no networking: the node resolves names and finds its own address.
//
// Start at [Config] and [Load]. Each setting is a field of Config, whose tags give its key, its
// default and its range. Those tags drive the reading, checking and printing of every setting.
package config
