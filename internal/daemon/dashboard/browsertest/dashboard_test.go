//go:build browser

package browsertest

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func TestDashboard(t *testing.T) {
	browser := startBrowser(t)
	for size, text := range map[int]string{1: "1", 8: "8", 2500: "2,500"} {
		t.Run(fmt.Sprint(size), func(t *testing.T) { showsRing(browser, t, size, text) })
	}
	t.Run("live", func(t *testing.T) { followsChanges(browser, t) })
	t.Run("detours", func(t *testing.T) { showsDetoursAndClients(browser, t) })
	t.Run("client", func(t *testing.T) { showsAClient(browser, t) })
	t.Run("diskless", func(t *testing.T) { showsANodeWithNoCopies(browser, t) })
	t.Run("majority", func(t *testing.T) { showsRangesWithoutAMajority(browser, t) })
	t.Run("hostile", func(t *testing.T) { keepsTextAsText(browser, t) })
	t.Run("token", func(t *testing.T) { asksForToken(browser, t) })
	t.Run("stranger", func(t *testing.T) { tellsAStrangerWhy(browser, t) })
	t.Run("hidden", func(t *testing.T) { restsWhileHidden(browser, t) })
}

func showsRing(browser context.Context, t *testing.T, size int, sizeText string) {
	n := newFakeNode(size)
	b, status := openTab(browser, t, n, ""), n.Status()
	b.wantValue(`document.getElementById("count")?.textContent`, sizeText)
	b.wantCount("#ring .span.self", 1)
	b.wantCount("#close-up .dot.successor", len(status.Successors))
	b.wantCount("#fingers tr", len(status.Fingers))
	if size > 1 {
		b.wantText("#neighbours", fmt.Sprintf("%.0f ms", status.RoundTripsMS[status.Predecessor.Addr]))
		b.wantText("#ring .finger .detail", " ms")
	}
	b.wantText("#keys", "18,250")
	b.wantText("#queues", "user411,207")
	b.wantText("#drops", "malformed73")

	b.press("\tcarol\r")
	want, _ := n.Trace(t.Context(), ring.Hash([]byte("carol")))
	b.wantText("#outcome", want.Owner.Addr.String())
	b.wantCount("#path li", len(want.Path))
	b.wantCount("#ring .arrow", want.Hops)
	b.look()
	b.press("\t\t\r")
	b.wantCount("#path li, #ring .hop", 0)
}

func followsChanges(browser context.Context, t *testing.T) {
	n := newFakeNode(100)
	b := openTab(browser, t, n, "")
	b.wantText("#count", "100")
	b.wantCount("#changes .joined, #ring .broken", 0)

	// One failure shows in the node's own tables, and one only in a survey.
	ahead := n.truth.Successors(n.Self().ID, 99)
	near, far, from, to := ahead[2], ahead[40], peer(ahead[60]), peer(ahead[61])
	n.locked(func() {
		n.truth.Remove(near)
		n.truth.Remove(far)
		n.truth.Add(host(100))
		n.broken = []node.BrokenLink{{From: from, To: to, Problem: fmt.Sprintf("broken link: %s leads to %s, whose predecessor is unknown", from.Addr, to.Addr)}}
	})
	b.wantText("#changes .gone", near.String())
	b.wantText("#changes .gone", far.String())
	b.wantText("#changes .joined", host(100).String())
	b.wantText("#count", "99")
	b.wantCount("#ring .halo.joined", 1)
	b.wantCount("#ring .cross.gone", 2)
	b.wantCount("#ring .gap.broken", 1)
	b.wantText("#broken", to.Addr.String())
	b.look()

	b.server.Close()
	b.wantText("#alert", "does not answer")
}

func showsDetoursAndClients(browser context.Context, t *testing.T) {
	n := newFakeNode(24)
	ahead := n.truth.Successors(n.Self().ID, 23)
	cut, via := peer(ahead[7]), peer(ahead[15])
	n.detours = []node.Detour{{Peer: cut, Via: via}}
	b := openTab(browser, t, n, "")
	b.wantText("#count", "24")
	b.wantText("#role", "auto")
	b.wantText("#public-key", n.Status().PublicKey.String())
	b.wantText("#clients", "12")
	b.wantText("#relaying", "3 pairs")
	b.wantText("#detours", cut.Addr.String()+via.Addr.String())
	b.wantText("#ring .label.detour", via.Addr.String()+"relay")
	b.wantCount("#ring .bypass", 2)
	b.wantText("#send-errors", "no_route9")
	b.wantValue(`document.getElementById("home").checkVisibility()`, "false")
	b.look()
}

func showsAClient(browser context.Context, t *testing.T) {
	n := newFakeNode(25)
	n.truth.Remove(host(0))
	n.home = new(peer(host(1)))
	b := openTab(browser, t, n, "")
	b.wantText("#count", "24")
	b.wantText("#state", "client")
	b.wantText("#home", host(1).String())
	b.wantCount("#ring .dot.home", 1)
	b.wantCount("#ring .self", 0)
	b.wantValue(`document.getElementById("fingers").checkVisibility()`, "false")
	b.press("\tcarol\r")
	b.wantText("#path", "home"+host(1).String())
	b.wantText("#path li:nth-child(2)", "hop 2")
	b.look()

	n.locked(func() { n.home = new(peer(host(2))) })
	b.wantText("#ring .label.home", host(2).String())
	b.wantCount("#changes .joined, #changes .gone", 0)
}

func showsANodeWithNoCopies(browser context.Context, t *testing.T) {
	n := newFakeNode(8)
	n.diskless = true
	b := openTab(browser, t, n, "")
	b.wantText("#medium", "Holds no copies")
	b.wantText("#holding", "store init")
}

func showsRangesWithoutAMajority(browser context.Context, t *testing.T) {
	n := newFakeNode(8)
	n.led = []node.Holding{{Majority: true}, {Range: quarter, WaitsFor: []node.Peer{peer(host(8)), peer(host(9))}}}
	b := openTab(browser, t, n, "")
	b.wantText("#holding", "Store 5f0c3a9e71d2b846. This node holds 1 range, with 25% of the keys.")
	b.wantText("#no-majority", fmt.Sprintf("25%% of the keys wait for %s, %s", host(8), host(9)))
	b.wantCount("#no-majority li", 1)
	b.look()

	n.locked(func() { n.led = nil })
	b.wantCount("#no-majority li", 0)
}

func keepsTextAsText(browser context.Context, t *testing.T) {
	const key = `<b>&id=#?%zz"'+`
	n := newFakeNode(8)
	n.text = `</td></svg><img src=x onerror="faults.push('ran')"><script>faults.push('ran')</script>` + fmt.Sprintf("%0300d", 0)
	n.broken = []node.BrokenLink{{From: n.Self(), To: n.Self(), Problem: n.text}}
	b := openTab(browser, t, n, "")
	b.wantText("#count", "8")
	b.press("\t" + key + "\r")
	for _, place := range []string{"#alert", "#broken", "#queues", "#drops", "#send-errors", "#note"} {
		b.wantText(place, n.text)
	}
	b.wantCount("main img, main script, #alert *", 0)
	n.locked(func() {
		if n.traced != ring.Hash([]byte(key)) {
			t.Error("the key did not reach the node as it was typed")
		}
	})
	b.look()

	// The policy is a second line of defence.
	b.wantValue(`(() => { try { document.body.innerHTML = "<p>" } catch (e) { return e.name } })()`, "TypeError")
	b.wantValue(`faults.splice(0)`, "require-trusted-types-for")
}

func asksForToken(browser context.Context, t *testing.T) {
	const token = "correct-horse-battery-staple"
	b := openTab(browser, t, newFakeNode(8), token)
	b.wantText("#login-hint", "api_token_file")
	b.look()
	b.press("wrong\r")
	b.wantText("#login-hint", "refused")
	b.press(token + "\r")
	b.wantText("#count", "8")
	b.do(chromedp.Reload())
	b.wantText("#count", "8")
	b.wantValue(`[sessionStorage.length, localStorage.length, document.cookie, location.search]`, "1,0,,")
}

func tellsAStrangerWhy(browser context.Context, t *testing.T) {
	guard := new(api.Guard)
	guard.RequireCaller(func(context.Context) error { return errors.New("uid 7 may not use this node") })
	b := openTabBehind(browser, t, newFakeNode(8), guard)
	b.wantText("#alert", "uid 7 may not use this node")
}

// trackWork counts the page's requests, and gives it atRest. That is true once it has no timer
// and no request under way, so that nothing but an event can make it ask again.
const trackWork = `window.requests = 0;
{
	const timers = new Set();
	let unanswered = 0;
	const real = {setTimeout, setInterval, clearTimeout, fetch};
	window.setTimeout = (f, ms) => {
		const id = real.setTimeout.call(window, () => (timers.delete(id), f()), ms);
		return timers.add(id), id;
	};
	window.setInterval = (f, ms) => {
		const id = real.setInterval.call(window, f, ms);
		return timers.add(id), id;
	};
	window.clearTimeout = window.clearInterval = id => (timers.delete(id), real.clearTimeout.call(window, id));
	window.fetch = async (...args) => {
		requests++, unanswered++;
		const response = await real.fetch.apply(window, args);
		const body = response.json();
		response.json = () => body.finally(() => unanswered--);
		return response;
	};
	window.atRest = () => timers.size === 0 && unanswered === 0;
}`

func restsWhileHidden(browser context.Context, t *testing.T) {
	b := openTab(browser, t, newFakeNode(8), "")
	_, err := chromedp.Call(b.ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: trackWork})
	b.must(err)
	b.do(chromedp.Reload())
	b.wantText("#count", "8")
	setHidden := func(hidden bool) (requests string) {
		return b.eval(fmt.Sprintf(`(Object.defineProperty(document, "hidden", {value: %t, configurable: true}),
			document.dispatchEvent(new Event("visibilitychange")), requests)`, hidden))
	}
	before := setHidden(true)
	b.wantValue("atRest() || requests > "+before, "true")
	if after := b.eval("requests"); after != before {
		t.Fatalf("the hidden page went on from %s requests to %s", before, after)
	}
	setHidden(false)
	b.wantValue("requests > "+before, "true")
}
