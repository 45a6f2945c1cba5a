package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
)

// The environment's defaults for --api and --token-file.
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
		&cli.StringFlag{Name: "config", Usage: "take the API's address and token file from the node's TOML `FILE`"},
		jsonFlag(),
	)
}

// withClient makes the action of a command that has clientFlags. It gives action a client of
// the node that those flags name.
func withClient(action func(*cli.Context, *client.Client) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		cfg, err := nodeConfig(c)
		if err != nil {
			return err
		}
		origin, addr, err := apiAddress(c, cfg)
		if err != nil {
			return err
		}
		// If both are bad, the address is reported rather than the token.
		token, badToken := clientToken(c, cfg)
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
		return fmt.Errorf("%w: start one with `%s run`, or give its API address with --api or its file with --config",
			err, program)
	case errors.Is(err, client.ErrNotANode):
		return fmt.Errorf("%w: check --api", err)
	}
	return err
}

// query makes the action of a command that has no arguments, and shows the result of one call.
// Then verdict, unless it is nil, says whether that result is a failure.
func query[T any](
	call func(*client.Client, context.Context) (T, error),
	fill func(*table, T),
	verdict func(T) error,
) cli.ActionFunc {
	return withClient(func(c *cli.Context, daemon *client.Client) error {
		if err := wantArgs(c); err != nil {
			return err
		}
		result, err := call(daemon, c.Context)
		if err != nil {
			return err
		}
		if err := show(c, result, fill); err != nil {
			return err
		}
		if verdict == nil {
			return nil
		}
		return verdict(result)
	})
}

// nodeConfig returns the settings with which the node of --config runs, or else the defaults.
// The file of configVariable is not read: the variable may be there for another node's run.
func nodeConfig(c *cli.Context) (config.Config, error) {
	if !c.IsSet("config") {
		return config.Default(), nil
	}
	if strings.TrimSpace(c.String("config")) == "" {
		return config.Config{}, usagef(c, "--config is empty")
	}
	// Leave apiVariable out. Here it may hold a URL, which would not be valid as the node's setting api.
	environ := slices.DeleteFunc(os.Environ(), func(pair string) bool { return strings.HasPrefix(pair, apiVariable+"=") })
	return config.Load(c.String("config"), environ)
}

// apiAddress returns where to ask, and who said so. --api comes first, then the file of --config,
// and only then apiVariable, since that may have been set for another node.
func apiAddress(c *cli.Context, cfg config.Config) (origin, addr string, err error) {
	if c.IsSet("api") {
		return "--api", c.String("api"), nil
	}
	if addr := strings.TrimSpace(os.Getenv(apiVariable)); addr != "" && !c.IsSet("config") {
		return apiVariable, addr, nil
	}

	file := c.String("config")
	if cfg.API == "off" {
		return "", "", usagef(c,
			`%s has api = "off", so its node cannot be asked; give it an address there, or give --api`, file)
	}
	host, port, _ := net.SplitHostPort(cfg.API)
	if portIsZero := strings.Trim(port, "0") == ""; portIsZero {
		return "", "", usagef(c, "%s lets the API take any free port; give the one in the node's log with --api", file)
	}
	ip, _ := netip.ParseAddr(host)
	if isWildcard := host == "" || ip.Unmap().IsUnspecified(); isWildcard {
		host = "127.0.0.1" // a wildcard of either family listens on both
	}
	return file, net.JoinHostPort(host, port), nil
}

// clientToken reads the token from the file that --token-file names, or else the node's
// config, or else tokenVariable. With no file the token is empty.
func clientToken(c *cli.Context, node config.Config) (string, error) {
	file := config.Override{Key: "api_token_file", Value: os.Getenv(tokenVariable), Origin: tokenVariable}
	if c.IsSet("token-file") {
		file.Value = c.String("token-file")
		file.Origin = "--token-file"
	} else if c.IsSet("config") {
		return node.APIToken()
	}
	cfg, err := config.Load("", nil, file)
	if err != nil {
		return "", err
	}
	return cfg.APIToken()
}
