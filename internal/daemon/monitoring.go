package daemon

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	httppprof "net/http/pprof"
	"runtime/pprof"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/metrics"
)

func newLogger(w io.Writer, format config.LogFormat, level slog.Leveler) *slog.Logger {
	if format == config.LogJSON {
		return slog.New(slog.NewJSONHandler(w, &slog.HandlerOptions{Level: level, ReplaceAttr: asInText}))
	}
	return slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{Level: level}))
}

// asInText keeps a value such as a peer's address one string, where JSON would show its fields.
func asInText(_ []string, a slog.Attr) slog.Attr {
	if s, ok := a.Value.Any().(fmt.Stringer); ok && a.Value.Kind() == slog.KindAny {
		return slog.String(a.Key, s.String())
	}
	return a
}

// monitoring returns the API's options for the metrics and, if the settings ask for them, the profiles.
func monitoring(n metrics.Node, cfg config.Config, version string) []api.Option {
	options := []api.Option{api.WithMetrics(metrics.Handler(n, version))}
	if cfg.Profiling {
		options = append(options, api.WithProfiles(findProfile))
	}
	return options
}

// findProfile returns what serves /debug/pprof/NAME, or nil. It is here and not in package api, because
// importing net/http/pprof adds its routes to the default mux of whatever program does so.
func findProfile(name string) http.Handler {
	switch {
	case name == "":
		return http.HandlerFunc(httppprof.Index)
	case name == "profile":
		return http.HandlerFunc(httppprof.Profile)
	case name == "trace":
		return http.HandlerFunc(httppprof.Trace)
	case name == "cmdline":
		return http.HandlerFunc(httppprof.Cmdline)
	case name == "symbol":
		return http.HandlerFunc(httppprof.Symbol)
	case pprof.Lookup(name) != nil:
		return httppprof.Handler(name)
	}
	return nil
}
