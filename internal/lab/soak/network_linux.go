package main

import "github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"

func newNetwork() (network, error) {
	namespace, err := netlab.NewNamespace()
	if err != nil {
		return nil, err
	}
	return namespace, nil
}
