//go:build !linux

package main

import "errors"

func newNetwork() (network, error) { return nil, errors.New("they need Linux") }
