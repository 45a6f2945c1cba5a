package main

import (
	"context"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// messageFlags returns the flags of a command that sends a message, after its own.
func messageFlags(own ...cli.Flag) []cli.Flag {
	return payloadFlags(append(own, &cli.StringFlag{Name: "topic", Usage: "give the message the topic `TOPIC`"})...)
}

// warnIfUnheard warns of a message that arrived, but that no application was listening for.
func warnIfUnheard(c *cli.Context, delivered, listeners int) {
	if delivered > 0 && listeners == 0 {
		fmt.Fprintf(c.App.ErrWriter,
			"%s: warning: no member that got the message reports a listener for it, and none keeps it for a later one\n",
			program)
	}
}

func sendCommand() *cli.Command {
	return &cli.Command{
		Name:      "send",
		Usage:     "send a message to the node that owns a key",
		ArgsUsage: "KEY [DATA]",
		Flags:     messageFlags(&cli.StringFlag{Name: "id", Usage: "send to an id of 40 `HEX` digits in place of a KEY"}),
		Action:    withClient(send),
	}
}

func send(c *cli.Context, daemon *client.Client) error {
	id, rest, err := sendTarget(c)
	if err != nil {
		return err
	}
	return withPayload(c, rest, func(payload io.Reader) error {
		result, err := daemon.Send(c.Context, c.String("topic"), id, payload)
		if err != nil {
			return err
		}
		defer warnIfUnheard(c, result.Delivered, result.Listeners)
		return show(c, result, func(t *table, r client.SendResult) { peerRow(t, "delivered to", r.Owner) })
	})
}

// sendTarget returns the id to send to, from --id or KEY, and the arguments that follow.
func sendTarget(c *cli.Context) (id ring.ID, rest []string, err error) {
	switch {
	case c.IsSet("id"):
		id, err = parseID(c, c.String("id"))
		return id, c.Args().Slice(), err
	case c.Args().Present():
		return ring.Hash([]byte(c.Args().First())), c.Args().Tail(), nil
	default:
		return id, nil, usagef(c, "missing KEY")
	}
}

func multicastCommand() *cli.Command {
	return &cli.Command{
		Name:        "multicast",
		Usage:       "send a message to the owners of several keys, once to each node",
		Description: "Every argument is a key. The data comes from --data, --file or stdin.",
		ArgsUsage:   "KEY...",
		Flags:       messageFlags(&cli.StringSliceFlag{Name: "id", Usage: "send also to an id of 40 `HEX` digits"}),
		Action:      withClient(multicast),
	}
}

// multicast prints each target's outcome, even if the message reached only some.
func multicast(c *cli.Context, daemon *client.Client) error {
	ids, err := multicastTargets(c)
	if err != nil {
		return err
	}
	return withPayload(c, nil, func(payload io.Reader) error {
		result, err := daemon.Multicast(c.Context, c.String("topic"), ids, payload)
		if err != nil && len(result.Results) == 0 {
			return err
		}
		defer warnIfUnheard(c, result.Delivered, result.Listeners)
		names := slices.Concat(c.Args().Slice(), idsGiven(c))
		return showDespite(c, result, multicastTable(names), err)
	})
}

// idsGiven returns the values of --id, each of which may be a list with commas.
func idsGiven(c *cli.Context) (texts []string) {
	for _, list := range c.StringSlice("id") {
		for text := range strings.SplitSeq(list, ",") {
			texts = append(texts, strings.TrimSpace(text))
		}
	}
	return texts
}

// multicastTargets returns the keys' ids, and then those of --id.
func multicastTargets(c *cli.Context) (ids []ring.ID, err error) {
	for _, key := range c.Args().Slice() {
		ids = append(ids, ring.Hash([]byte(key)))
	}
	for _, text := range idsGiven(c) {
		id, err := parseID(c, text)
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	if len(ids) == 0 {
		return nil, usagef(c, "missing KEY")
	}
	return ids, nil
}

// multicastTable labels each target's outcome with the key or id as the user typed it.
func multicastTable(names []string) func(*table, client.MulticastResult) {
	return func(t *table, result client.MulticastResult) {
		for i, r := range result.Results {
			if i == len(names) {
				break // the node has sent more results than there were targets
			}
			if r.Error == "" {
				peerRow(t, names[i], r.Owner)
			} else {
				t.row(names[i], "failed: "+r.Error)
			}
		}
		t.row()
		t.row("delivered", strconv.Itoa(result.Delivered))
		t.row("listeners", strconv.Itoa(result.Listeners))
	}
}

func broadcastCommand() *cli.Command {
	return &cli.Command{
		Name:      "broadcast",
		Usage:     "send a message to every other member",
		ArgsUsage: "[DATA]",
		Flags:     messageFlags(),
		Action:    withClient(broadcast),
	}
}

// broadcast prints the counts, even if the message missed some members.
func broadcast(c *cli.Context, daemon *client.Client) error {
	return withPayload(c, c.Args().Slice(), func(payload io.Reader) error {
		result, err := daemon.Broadcast(c.Context, c.String("topic"), payload)
		if err != nil && result.Missed == 0 {
			return err
		}
		defer warnIfUnheard(c, result.Delivered, result.Listeners)
		return showDespite(c, result, broadcastTable, err)
	})
}

func broadcastTable(t *table, result client.BroadcastResult) {
	t.row("delivered", strconv.Itoa(result.Delivered))
	t.row("dead", strconv.Itoa(result.Dead))
	t.row("missed", strconv.Itoa(result.Missed))
	t.row("listeners", strconv.Itoa(result.Listeners))
}

func listenCommand() *cli.Command {
	return &cli.Command{
		Name:  "listen",
		Usage: "print the messages that reach a node, one to a line",
		Flags: clientFlags(
			countFlag("messages"),
			&cli.StringSliceFlag{
				Name:        "topic",
				Usage:       "print only the messages of `TOPIC`; may be repeated",
				DefaultText: "all",
				KeepSpace:   true,
			},
		),
		Action: withClient(func(c *cli.Context, daemon *client.Client) error {
			if err := wantArgs(c); err != nil {
				return err
			}
			return follow(c, "listening", showMessage, func(ctx context.Context) (*client.Stream[client.Message], error) {
				return daemon.Messages(ctx, c.StringSlice("topic")...)
			})
		}),
	}
}

func showMessage(c *cli.Context, m client.Message) error {
	if m.Missed > 0 {
		fmt.Fprintf(c.App.ErrWriter, "missed %d by reading too slowly, or as a client that could not get them\n", m.Missed)
	}
	if c.Bool("json") {
		return writeJSONLine(c.App.Writer, m)
	}
	kind := m.Kind
	if m.Topic != "" {
		kind += ":" + url.PathEscape(m.Topic) // it stays one word
	}
	_, err := fmt.Fprintln(c.App.Writer, printable(kind), m.From.Addr, escaped(m.Data))
	return err
}
