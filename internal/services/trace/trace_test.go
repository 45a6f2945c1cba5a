package trace

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestOnlyAFitHopIsFollowed(t *testing.T) {
	fit := wire.NewAddr(netip.MustParseAddrPort("[2001:db8::1]:7730"))
	tracer := Tracer{mayName: func(_, named wire.Addr) bool { return named == fit || named.IsZero() }}
	bin := func(text string) []byte {
		var w pack.Writer
		w.Bin([]byte(text))
		return w.Bytes()
	}
	tests := []struct {
		args []byte
		want error
	}{{bin(fit.String()), nil}, {[]byte{0xc0}, ErrNoRoute}, {bin("127.0.0.1:7730"), ErrUnusable}, {bin("example.org:7730"), ErrUnusable}, {nil, ErrUnusable}}
	for _, tt := range tests {
		if next, err := tracer.readHop(wire.Addr{}, tt.args); !errors.Is(err, tt.want) || (next == fit) != (tt.want == nil) {
			t.Errorf("%q: got %v, %v; want %v", tt.args, next, err, tt.want)
		}
	}
}
