package main

import (
	"flag"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/config"
)

func TestAWildcardAPIIsAskedOnLoopback(t *testing.T) {
	t.Setenv(apiVariable, "")
	c := cli.NewContext(&cli.App{}, flag.NewFlagSet("", flag.ContinueOnError), nil)
	for listens, want := range map[string]string{
		":9": "127.0.0.1:9", "0.0.0.0:9": "127.0.0.1:9", "[::]:9": "127.0.0.1:9", "[::1]:9": "[::1]:9", "localhost:9": "localhost:9",
	} {
		if _, got, err := apiAddress(c, config.Config{API: listens}); got != want || err != nil {
			t.Errorf("%s: got %s, %v, want %s", listens, got, err, want)
		}
	}
}
