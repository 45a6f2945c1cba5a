package daemon

import (
	"crypto/rand"
	"fmt"
	"log/slog"
	"net/netip"
	"os"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/caller"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/durable"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir/apitoken"
)

// access chooses who may use the API. It takes the first of these that it can:
//
//  1. Whoever has the token of api_token_file.
//  2. Root, the node's user and its group, if the system names callers: if it tells which user has connected.
//  3. Whoever has a token that the daemon makes, and keeps in its user's directory.
type access struct {
	guard api.Guard
	addr  netip.AddrPort // as bound; the zero value for an API that is off
	log   *slog.Logger
	// probe returns nil if the system names the callers at an IP. It is [caller.Probe], but for tests.
	probe func(netip.Addr) error

	// madeTokenFile is the path of the daemon's own token while the third rule is in force, and otherwise empty.
	madeTokenFile string
}

// apply puts the first rule that it can in force. The token is that of api_token_file, and is empty
// if there is none. After an error, the rule that was in force still is.
func (a *access) apply(token string) error {
	switch {
	case !a.addr.IsValid(): // the API is off
		return nil
	case token != "":
		a.guard.RequireToken(token)
		a.removeMadeToken()
		return nil
	case a.madeTokenFile != "":
		// A new token would shut out the dashboards that are open.
		return nil
	}
	whyUnnamed := a.probe(a.addr.Addr())
	if whyUnnamed == nil {
		a.guard.RequireCaller(caller.Check)
		return nil
	}
	if err := a.makeToken(); err != nil {
		return fmt.Errorf("the API needs a token, since callers cannot be named here (%w), and none can be made: %w; "+
			"or set api_token_file", whyUnnamed, err)
	}
	a.log.Info("callers cannot be named here, so the API asks for a token; this user's commands find it",
		"token_file", a.madeTokenFile, "reason", whyUnnamed)
	return nil
}

// makeToken puts the third rule in force, with a new token. It never reuses that of an earlier run:
// while the node was down, another user may have listened on its port, and been sent that token.
func (a *access) makeToken() error {
	if _, err := userdir.State(); err != nil { // this makes the directory, and makes it private
		return err
	}
	path, err := apitoken.Path(a.addr)
	if err != nil {
		return err
	}
	token := rand.Text()
	if err := durable.Write(path, []byte(token+"\n")); err != nil {
		return err
	}
	a.guard.RequireLocalToken(token, path)
	a.madeTokenFile = path
	return nil
}

// removeMadeToken removes the file of makeToken, if there is one. The file is named after the port, so
// call this while that is still bound: afterwards the file may be another daemon's.
func (a *access) removeMadeToken() {
	if a.madeTokenFile != "" {
		_ = os.Remove(a.madeTokenFile) // a token that is left behind opens nothing
		a.madeTokenFile = ""
	}
}
