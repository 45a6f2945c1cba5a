package main

import (
	"cmp"
	"context"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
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
func withClient(action func(*cli.Context, *api.Client) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		origin, addr := apiVariable, cmp.Or(strings.TrimSpace(os.Getenv(apiVariable)), config.Default().API)
		if c.IsSet("api") {
			origin, addr = "--api", c.String("api")
		}
		client, err := api.NewClient(addr)
		if err != nil {
			return usagef(c, "%s: %v", origin, err)
		}
		defer client.Close()
		token, err := clientToken(c)
		if err != nil {
			return err
		}
		client.SetToken(token)
		return action(c, client)
	}
}

// query makes the action of a command that has no arguments, and shows the result of one call.
// Then verdict, unless it is nil, says whether that result is a failure.
func query[T any](call func(*api.Client, context.Context) (T, error), fill func(*table, T), verdict func(T) error) cli.ActionFunc {
	return withClient(func(c *cli.Context, client *api.Client) error {
		if err := wantArgs(c); err != nil {
			return err
		}
		result, err := call(client, c.Context)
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
