// Package conf embeds the commented configuration files, so that the program can write them.
package conf

import _ "embed" // for the files below

// Seed is the text of seed.toml.
//
//go:embed seed.toml
var Seed string

// Peer is the text of peer.toml.
//
//go:embed peer.toml
var Peer string
