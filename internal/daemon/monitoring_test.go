package daemon_test

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon"
)

func TestMetricsAndProfilesAreBehindTheToken(t *testing.T) {
	token, tokenFile := config.NewKey().Text(), filepath.Join(t.TempDir(), "token")
	if err := os.WriteFile(tokenFile, []byte(token), 0o600); err != nil {
		t.Fatal(err)
	}
	client := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	for _, tt := range []struct {
		profiling   bool
		path, token string
		status      int
		body        string
	}{
		{false, "/metrics", token, 200, `version="v1.2.3"} 1`},
		{false, "/metrics", token, 200, "\ngo_goroutines "},
		{false, "/metrics", "", 401, "token"},
		{false, "/debug/pprof/", token, 404, "profiling is off"},
		{false, "/debug/pprof/heap", token, 404, "profiling is off"},
		{true, "/debug/pprof/", token, 200, "goroutine"},
		{true, "/debug/pprof/goroutine?debug=1", token, 200, "runHandler"},
		{true, "/debug/pprof/trace?seconds=0.01", token, 200, "trace"},
		{true, "/debug/pprof/nothing", token, 404, `{"error":"no such profile`},
		{true, "/debug/pprof/heap", "", 401, "token"},
	} {
		cfg := loopbackConfig("127.0.0.1:0")
		cfg.APITokenFile, cfg.Profiling = tokenFile, tt.profiling
		line, stop := start(t, cfg)
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+line.api+tt.path, nil)
		request.Header.Set("Authorization", "Bearer "+tt.token)
		response, err := client.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(response.Body)
		response.Body.Close()
		if response.StatusCode != tt.status || !strings.Contains(string(body), tt.body) {
			t.Errorf("%s, profiling %t: got %d %.200q, want %d with %q", tt.path, tt.profiling, response.StatusCode, body, tt.status, tt.body)
		}
		if err := stop(); err != nil {
			t.Fatal(err)
		}
	}
}

func TestJSONLogsHaveAPeerAsOneString(t *testing.T) {
	seed, stop := start(t, loopbackConfig("off"))
	defer func() { _ = stop() }()
	cfg := loopbackConfig("off")
	cfg.Seeds, cfg.LogFormat = []string{seed.addr}, config.LogJSON
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	logs, w := io.Pipe()
	go func() { w.CloseWithError(daemon.Run(ctx, always(cfg), nil, w, "")) }()

	var successor string
	for lines := bufio.NewScanner(logs); lines.Scan(); {
		var line struct{ Time, Level, Msg, Successor string }
		if err := json.Unmarshal(lines.Bytes(), &line); err != nil || line.Time == "" || line.Level == "" {
			t.Errorf("%s: %v", lines.Text(), err)
			cancel()
		}
		if line.Msg == "joined the ring" {
			successor = line.Successor
			cancel()
		}
	}
	if successor != seed.addr {
		t.Errorf("successor = %q, want %s", successor, seed.addr)
	}
}
