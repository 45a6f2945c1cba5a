package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
)

const (
	apiVariable   = "ENECUUM_CHORD_API"
	tokenVariable = "ENECUUM_CHORD_API_TOKEN_FILE"
)

// clientFlags returns the flags of a command that calls a running node, after its own.
func clientFlags(own ...cli.Flag) []cli.Flag {
	return append(own,
		&cli.StringFlag{
			Name:        "api",
			Usage:       "ask the node whose HTTP API is at `HOST:PORT`",
			DefaultText: "$" + apiVariable + ", or " + config.Default().API,
		},
		&cli.StringFlag{Name: "token-file", Usage: "send the API token in `FILE`", DefaultText: "$" + tokenVariable},
		jsonFlag(),
	)
}

// withClient makes the action of a command that has clientFlags.
func withClient(action func(*cli.Context, *client.Client) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		origin, addr := apiVariable, cmp.Or(strings.TrimSpace(os.Getenv(apiVariable)), config.Default().API)
		if c.IsSet("api") {
			origin, addr = "--api", c.String("api")
		}
		token, badToken := clientToken(c)
		daemon, err := client.New(addr, client.WithToken(token))
		if err != nil {
			return usagef(c, "%s: %v", origin, err)
		}
		defer daemon.Close()
		if badToken != nil {
			return badToken
		}
		return withHint(action(c, daemon))
	}
}

// withHint words an error for someone who may simply have no node running.
func withHint(err error) error {
	switch {
	case errors.Is(err, client.ErrNoNode):
		return fmt.Errorf("%w: start one with `%s run`, or give its API address with --api", err, program)
	case errors.Is(err, client.ErrNotANode):
		return fmt.Errorf("%w: check --api", err)
	}
	return err
}

// query makes the action of a command that has no arguments, and shows the result of one call.
// Then verdict, unless it is nil, says whether that result is a failure.
func query[T any](call func(*client.Client, context.Context) (T, error), fill func(*table, T), verdict func(T) error) cli.ActionFunc {
	return withClient(func(c *cli.Context, daemon *client.Client) error {
		if err := wantArgs(c); err != nil {
			return err
		}
		result, err := call(daemon, c.Context)
		if err != nil {
			return err
		}
		if err := show(c, result, fill); err != nil || verdict == nil {
			return err
		}
		return verdict(result)
	})
}

// clientToken reads the token as the daemon does. With no file it is empty.
func clientToken(c *cli.Context) (string, error) {
	file := config.Override{Key: "api_token_file", Value: os.Getenv(tokenVariable), Origin: tokenVariable}
	if c.IsSet("token-file") {
		file.Value, file.Origin = c.String("token-file"), "--token-file"
	}
	cfg, err := config.Load("", nil, file)
	if err != nil {
		return "", err
	}
	return cfg.APIToken()
}
