//go:build browser

package browsertest

import (
	"context"
	"flag"
	"fmt"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
)

var screenshots = flag.String("screenshots", "", "save screenshots in this `directory`")

// waitLimit bounds every wait. Only a failing test spends it.
const waitLimit = 40 * time.Second

// startBrowser returns a Chromium that resolves no name, and so reaches only loopback.
func startBrowser(t *testing.T) context.Context {
	t.Helper()
	binary, err := exec.LookPath("chromium")
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	}
	if err != nil {
		t.Skipf("this test needs a browser: %v", err)
	}
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(binary), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	}
	for _, name := range []string{
		"headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking",
		"disable-component-update", "disable-sync", "no-proxy-server", "disable-dev-shm-usage",
	} {
		options = append(options, chromedp.Flag(name, true))
	}
	allocator, free := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(free)
	browser, stop := chromedp.NewContext(allocator)
	t.Cleanup(stop)
	if err := chromedp.Do(browser); err != nil {
		t.Fatal(err)
	}
	return browser
}

// A tab shows the dashboard of a fake node.
type tab struct {
	t      *testing.T
	ctx    context.Context
	server *httptest.Server
}

// watchFaults collects what the page would only tell its console.
const watchFaults = `window.faults = [];
addEventListener("error", e => faults.push(e.message));
addEventListener("unhandledrejection", e => faults.push(String(e.reason)));
addEventListener("securitypolicyviolation", e => faults.push(e.violatedDirective));`

func openTab(browser context.Context, t *testing.T, n *fakeNode, token string) *tab {
	t.Helper()
	guard := new(api.Guard)
	guard.RequireCaller(func(context.Context) error { return nil })
	if token != "" {
		guard.RequireToken(token)
	}
	return openTabBehind(browser, t, n, guard)
}

func openTabBehind(browser context.Context, t *testing.T, n *fakeNode, guard *api.Guard) *tab {
	t.Helper()
	b := &tab{t: t, server: httptest.NewServer(api.NewHandler(n, guard))}
	t.Cleanup(b.server.Close)
	ctx, closeTab := chromedp.NewContext(browser)
	t.Cleanup(closeTab)
	ctx, cancel := context.WithTimeout(ctx, 2*waitLimit)
	t.Cleanup(cancel)
	b.ctx = ctx
	_, err := chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: watchFaults})
	b.must(err)
	b.do(chromedp.EmulateViewport(1360, 900), chromedp.Navigate(b.server.URL))
	t.Cleanup(func() {
		if faults := b.eval(`faults.join()`); faults != "" {
			t.Errorf("the page had faults: %s", faults)
		}
	})
	return b
}

func (b *tab) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *tab) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	b.must(chromedp.Do(b.ctx, actions...))
}

func (b *tab) eval(expression string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	b.must(err)
	return text
}

func (b *tab) await(expression string, good func(string) bool, want string) {
	b.t.Helper()
	for deadline := time.Now().Add(waitLimit); !good(b.eval(expression)); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("%s = %q, want %q", expression, b.eval(expression), want)
		}
	}
}

func (b *tab) wantValue(expression, want string) {
	b.t.Helper()
	b.await(expression, func(got string) bool { return got == want }, want)
}

// wantText waits for a visible element to contain a text.
func (b *tab) wantText(selector, want string) {
	b.t.Helper()
	expression := fmt.Sprintf(`[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.textContent)`, selector)
	b.await(expression, func(got string) bool { return strings.Contains(got, want) }, want)
}

func (b *tab) wantCount(selector string, want int) {
	b.t.Helper()
	b.wantValue(fmt.Sprintf(`document.querySelectorAll(%q).length`, selector), fmt.Sprint(want))
}

// press types on the keyboard, into whatever has the focus.
func (b *tab) press(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

// clashes lists the picture's texts that overlap, or are cut off.
const clashes = `[...document.querySelectorAll("svg text:not(.count, .badge)")].filter(e => e.textContent && e.checkVisibility()).filter((e, _, all) => {
	const a = e.getBoundingClientRect(), frame = e.ownerSVGElement.getBoundingClientRect();
	return a.left < frame.left || a.right > frame.right || a.top < frame.top || a.bottom > frame.bottom || all.some(o => {
		const b = o.getBoundingClientRect();
		return o !== e && a.left < b.right && b.left < a.right && a.top + 3 < b.bottom && b.top + 3 < a.bottom;
	});
}).map(e => e.textContent)`

// look checks that the page is legible, in light and in dark.
func (b *tab) look() {
	b.t.Helper()
	for scheme, background := range map[string]string{"light": "rgb(244, 245, 247)", "dark": "rgb(15, 19, 25)"} {
		features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
		b.must(err)
		b.wantValue(`getComputedStyle(document.body).backgroundColor`, background)
		if *screenshots != "" {
			png, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			b.must(err)
			b.must(os.WriteFile(filepath.Join(*screenshots, filepath.Base(b.t.Name())+"-"+scheme+".png"), png, 0o644))
		}
	}
	if texts := b.eval(clashes); texts != "" {
		b.t.Errorf("these labels overlap or are cut off: %s", texts)
	}
	if b.eval(`document.documentElement.scrollWidth > document.documentElement.clientWidth`) != "false" {
		b.t.Error("the page is wider than its window")
	}
}
