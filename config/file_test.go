package config

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

const cleanFile = `# узел 一
ip = "192.0.2.10"
port = 9000 # it's "ours"
seed = ["192.0.2.1", "seed.example.org"]
[timeouts]
update = "2s"
`

func asUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	want := Default()
	want.IP, want.Port, want.Timeouts.Update = netip.MustParseAddr("192.0.2.10"), 9000, 2*time.Second
	want.Seeds = []string{"192.0.2.1", "seed.example.org"}
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(cleanFile) }
	for name, text := range map[string]string{
		"clean":            cleanFile,
		"BOM":              "\ufeff" + cleanFile,
		"UTF-16LE and BOM": asUTF16("\ufeff"+with("\n", "\r\n"), binary.LittleEndian),
		"UTF-16BE and BOM": asUTF16("\ufeff"+cleanFile, binary.BigEndian),
		"CRLF":             with("\n", "\r\n"),
		"CR":               with("\n", "\r"),
		"Ctrl-Z":           cleanFile + "\x1a",
		"code page":        with("узел", "\xf3\xe7\xe5\xeb"),
		"spaces":           with("\n", " \t\n  ", `"2s"`, `" 2 s "`, `"seed.`, `" seed.`),
		"invisible spaces": with(" ", "\u00a0", `.10"`, ".10\u200b\u00a0\""),
		"quoted number":    with("9000", `"09000"`),
		"TOML number":      with("9000", "0x23_28"),
		"letter case":      with("port", "Port", "timeouts", "TIMEOUTS"),
		"inline table":     with("[timeouts]\nupdate = \"2s\"", `timeouts = {update = """2s"""}`),
	} {
		t.Run(name, func(t *testing.T) { wantSame(t, mustLoad(t, text, nil), want) })
	}
}

var badFiles = []struct{ text, want string }{
	{"\r\n[timeouts]\r\nupdat = '1s'", ":3: timeouts.updat: unknown key; did you mean timeouts.update?"},
	{"seeds = []", ":1: seeds: unknown key; did you mean seed?"},
	{"colour = 1", ":1: colour: unknown key; the keys here are ip, port"},
	{"port = 1\nPORT = 2", ":2: port: already set on line 1"},
	{"probe = 3", ":1: probe: in the wrong section; move probe under [timeouts] or under [counters]"},
	{"[timeout]", ":1: timeout: unknown section; did you mean [timeouts]?"},
	{"[seed]", ":1: seed: is a key, not a section"},
	{"[[seed]]", ":1: seed: no section repeats"},
	{"timeouts = 5", ":1: timeouts: is a section"},
	{"[timeouts]\nack = 5s", `:2: timeouts.ack: text needs quotes; write "5s"`},
	{"timeouts.ack = '1 5s'", "is not a duration"},
	{"timeouts.ack = '-1s'", "is out of range"},
	{"ip = '0.0.0.0'", ":1: ip: others cannot reach a wildcard"},
	{"ip = '::ffff:0.0.0.0'", "wildcard"},
	{"ip = 'ff02::1'", "multicast"},
	{"ip = '192.0.2.1:7730'", "includes a port"},
	{"ip = '192.0.2.1'\nbind = '::1'", ":2: bind: ::1 cannot receive"},
	{"ip = '192.0.2.1#x'", `"192.0.2.1#x" is not an IP`},
	{"ip = \"192.0.2.1\nport = 1", ":1: ip: cannot read"},
	{"ip = \x93auto\x94", ":1: the line is not UTF-8"},
	{"\ndata_dir = 'caf\xe9'", ":2: the line is not UTF-8"},
	{"\ufeff\ndata_dir = 'caf\xe9'", ":2: the line is not UTF-8"},
	{strings.Replace(asUTF16("\ufeff\ndata_dir = 'x'", binary.LittleEndian), "x\x00", "\x3d\xd8", 1), ":2: the line is not UTF-8, or is damaged"},
	{asUTF16(cleanFile, binary.LittleEndian), ":1: a NUL byte: the file is not text, is UTF-16 with no byte-order mark"},
	{asUTF16(cleanFile, binary.BigEndian), ":1: a NUL byte"},
	{"[timeouts]\n[routing]\n[timeouts]", ":3: timeouts: the section is already given above"},
	{"store.copies = 1\n[store]", ":2: store: the section is already given above"},
	{"[store]\ncopies = 1\ncopies = 2", ":3: store.copies: key copies is already defined"},
	{"queue_size = 10.000", `:1: queue_size: "10.0" is not a whole number`},
	{"queue_size = 1e3", "not a whole number"},
	{"port = 99999999999999999999", ":1: port: \"99999999999999999999\" is out of range"},
	{"data_dir = 2024-01-31", "takes text in quotes"},
	{"seed = ['a'\n\n", ":1: seed: cannot read"},
	{"services = {a = {}}", ":1: services.a: unknown section"},
	{"\nport =", ":2: port: the value is missing"},
	{"port: 1", ":1: port: the = is missing"},
	{"; note", ":1: a comment starts with #"},
	{"port = 1.5", "not a whole number"},
	{"port = 07730", "no leading zero"},
	{"port = [1]", "not an array"},
	{"api = 7731", "not an address to listen on"},
	{"log_level = 'loud'", "not one of debug, info, warn, error"},
	{"seed = true", "takes text in quotes"},
	{"seed = 'a,b'", "write an array"},
	{"seed = [['a']]", "only plain values"},
	{"seed = [\n'a',\n'b:0',\n]", `:1: seed: "b:0" is not a seed: the port must be from 1 to 65535 (item 2)`},
	{"seed = [\n'a',\n192.0.2.1,\n]", `:3: cannot read "192.0.2.1," as part of the value that begins above`},
	{"seed = [" + strings.Repeat("'a',", 65) + "]", "more than 64 seeds"},
	{`"\u001b[2J" = 1`, `:1: "\x1b[2J": unknown key`},
	{"port = 1 # a comment that is long enough\n#\x00", ":2: a NUL byte"},
	{"\xff\xfep", "cut short"},
}

func TestBadFilesSayWhereAndWhatToDo(t *testing.T) {
	for _, bad := range badFiles {
		_, err := Load(writeFile(t, bad.text), nil)
		wantError(t, err, bad.want)
	}
}

func TestFileSizeIsBounded(t *testing.T) {
	mustLoad(t, strings.Repeat("#", maxFileBytes), nil)
	_, err := Load(writeFile(t, strings.Repeat("#", maxFileBytes+1)), nil)
	wantError(t, err, "peer.toml: the file is over the limit of 256KiB")
	_, err = Load(writeFile(t, strings.Repeat("[[a]]\n", maxSettingLines+1)), nil)
	wantError(t, err, "peer.toml: the file has over 2000 lines of settings")
}

// FuzzLoad checks that a file gives a printable *Error, or a Config that survives printing.
func FuzzLoad(f *testing.F) {
	f.Add(cleanFile)
	f.Add(`data_dir = "\ufffd"`)
	f.Add(`services = {counter.add = "http://localhost/"}`)
	for _, bad := range badFiles {
		f.Add(bad.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		c, err := Load(writeFile(t, text), nil)
		if err == nil {
			wantSame(t, mustLoad(t, c.TOML(), nil), c)
		} else if _, ok := errors.AsType[*Error](err); !ok || slices.ContainsFunc(strings.Split(err.Error(), "\n"), func(line string) bool { return printable(line) != line }) {
			t.Errorf("not a printable *Error: %q", err)
		}
	})
}
