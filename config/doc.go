// Package config turns a file, environment variables and flags into the checked
// settings of one node.
//
// Flags override variables, which override the file, which overrides [Default].
// A setting that cannot be understood is an [*Error]; it never becomes a default.
// The package does no networking: the node resolves names and finds its own address.
package config
