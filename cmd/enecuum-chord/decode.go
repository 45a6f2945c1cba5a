package main

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/dissect"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func decodeCommand() *cli.Command {
	return &cli.Command{
		Name:        "decode",
		Usage:       "print the fields of a datagram given in hex",
		ArgsUsage:   "[HEX]",
		Description: "HEX is one UDP payload; without it, stdin is. Spaces, newlines, colons, commas and 0x are ignored.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "key-file", Usage: "open a sealed datagram with the keys in `FILE`"},
			&cli.StringFlag{Name: "to", Usage: "the sealed datagram was for the node at `IP[:PORT]`, or with that id"},
			jsonFlag(),
		},
		Action: decodeDatagram,
	}
}

// decodeDatagram prints as much of a datagram as can be read, and then fails if the rest cannot.
func decodeDatagram(c *cli.Context) error {
	opener, err := openerOf(c)
	if err != nil {
		return err
	}
	datagram, err := dissect.ParseHex(hexSource(c))
	if err != nil {
		return usagef(c, "cannot read the datagram: %v", err)
	}
	d, fault := dissect.Read(datagram, opener)
	if errors.Is(fault, seal.ErrKey) {
		fault = fmt.Errorf("%w; check --to and --key-file", fault)
	}
	return errors.Join(show(c, d, datagramTable), fault)
}

// hexSource returns the arguments as one text or, if there are none or just "-", stdin.
func hexSource(c *cli.Context) io.Reader {
	if text := strings.Join(c.Args().Slice(), " "); c.Args().Present() && text != "-" {
		return strings.NewReader(text)
	}
	if isTerminal(os.Stdin) {
		fmt.Fprintln(c.App.ErrWriter, "reading hex from the terminal: end it with Ctrl-D")
	}
	return os.Stdin
}

// openerOf returns what opens a sealed datagram, from --key-file and --to. It returns nil if neither is given.
func openerOf(c *cli.Context) (*seal.Opener, error) {
	if !c.IsSet("key-file") && !c.IsSet("to") {
		return nil, nil
	}
	if strings.TrimSpace(c.String("key-file")) == "" || c.String("to") == "" {
		return nil, usagef(c, "give both --key-file and --to: a datagram is sealed for one receiver")
	}
	receiver, err := receiverOf(c)
	if err != nil {
		return nil, err
	}
	cfg, err := config.Load("", nil, overrides(c, c.Command.Flags)...)
	if err != nil {
		return nil, err
	}
	keys, err := cfg.Keys()
	if err != nil {
		return nil, err
	}
	opener := &seal.Opener{Keys: new(seal.Keyring), Self: receiver}
	return opener, opener.Keys.Set(keys)
}

// receiverOf returns the id of the node that --to names, by that id or by its address.
func receiverOf(c *cli.Context) (ring.ID, error) {
	to := c.String("to")
	if id, err := ring.Parse(to); err == nil {
		return id, nil
	}
	host, port, _ := config.ParseSeed(to) // if it fails, so does the next line
	ip, err := netip.ParseAddr(host)
	if err != nil {
		return ring.ID{}, usagef(c, "--to: %q is not a node's IP, IP:PORT or id", to)
	}
	return wire.NewAddr(netip.AddrPortFrom(ip, port)).ID, nil
}

func datagramTable(t *table, d dissect.Datagram) {
	if d.Kind == dissect.QUIC {
		t.row(fmt.Sprintf("a QUIC packet of %d bytes: part of a large payload's transfer, and encrypted", d.Size))
		return
	}
	t.row("datagram", fmt.Sprintf("%s, %d bytes", d.Kind, d.Size))
	if e := d.Envelope; e != nil {
		direction := "from"
		if d.Kind == dissect.ToRelay {
			direction = "for"
		}
		t.row(direction, e.Peer.String())
		t.row("packet", fmt.Sprintf("%d bytes of QUIC: part of a large payload's transfer, and encrypted", e.PacketSize))
	}
	if d.Seal != nil {
		t.row("session", d.Seal.Session)
		t.row("counter", strconv.FormatUint(d.Seal.Counter, 10))
		if len(d.Messages) == 0 && d.Error == "" {
			t.row("messages", "encrypted; give --key-file and --to")
		}
	}
	for _, m := range d.Messages {
		t.row()
		messageRows(t, m)
	}
}

// messageRows adds a row for each field that the message has.
func messageRows(t *table, m dissect.Message) {
	kind := codeText(dissect.Code{Number: m.Type, Name: m.Name})
	if m.Incomplete {
		kind += ", up to the fault"
	}
	if m.OlderRelease {
		kind += ", of an older release"
	}
	t.row("type", kind)
	if m.Flags != nil {
		t.row("flags", orElse(strings.Join(m.Flags, " "), "none"))
	}
	if m.MessageID != "" {
		t.row("message_id", m.MessageID)
	}
	if m.Retransmit != nil {
		t.row("retransmit", strconv.Itoa(*m.Retransmit))
	}
	addressRow(t, "initiator", m.Initiator)
	addressRow(t, "sender", m.Sender)
	addressRow(t, "destination", m.Destination)
	if m.ID != nil {
		t.row("id", m.ID.String())
	}
	addressRow(t, "found", m.Found)
	addressRow(t, "predecessor", m.Predecessor)
	if m.Hops != nil {
		t.row("hops", strconv.Itoa(*m.Hops))
	}
	for _, successor := range m.Successors {
		addressRow(t, "successor", &successor)
	}
	if m.Store != "" {
		t.row("store", m.Store)
	}
	if m.Call != nil {
		callRows(t, m.Call)
	}
	for _, element := range m.Trailing {
		t.row("trailing", element)
	}
}

func addressRow(t *table, label string, a *dissect.Address) {
	switch {
	case a == nil: // the message has no such field
	case a.Authentic:
		t.row(label, a.ID.String(), "authentic", a.Addr.String())
	default:
		t.row(label, a.ID.String(), "FORGED ID", a.Addr.String())
	}
}

func callRows(t *table, call *dissect.Call) {
	t.row("status", codeText(call.Status))
	if call.Op != nil {
		t.row("op", codeText(*call.Op))
	}
	t.row("args", orElse(call.Args, "none"))
	if call.Head != nil {
		headRows(t, call.Head)
	}
	if p := call.Blob; p != nil {
		t.row("parcel", fmt.Sprintf("%d bytes", p.Size))
		t.row("ticket", p.Ticket)
		t.row("sha256", p.SHA256)
		return
	}
	t.row("payload", orElse(*call.Payload, "none"))
	if text, _ := hex.DecodeString(*call.Payload); len(text) > 0 && utf8.Valid(text) {
		t.row("as text", string(text))
	}
}

func headRows(t *table, h *dissect.Head) {
	if h.Topic != "" {
		t.row("topic", h.Topic)
	}
	t.row("signer", h.Signer.String())
	if h.Valid {
		t.row("signature", "valid")
	} else {
		t.row("signature", "INVALID")
	}
	t.row("size", fmt.Sprintf("%d bytes", h.Size))
	t.row("root", h.Root)
	t.row("sent", h.Sent)
}

func codeText(c dissect.Code) string { return fmt.Sprintf("%s (%d)", c.Name, c.Number) }
