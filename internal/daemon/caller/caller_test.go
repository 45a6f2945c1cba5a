package caller

import (
	"os/user"
	"strconv"
	"strings"
	"testing"
)

// No account has these ids.
const (
	nodeUID     = 1_900_000_001
	nodeGID     = 1_900_000_002
	strangerUID = 1_900_000_003
)

func TestRootAndTheNodesUserNeedNoAccount(t *testing.T) {
	node := owner{uid: nodeUID, gid: nodeGID}
	for _, uid := range []int{rootUID, nodeUID} {
		if err := node.admit(uid); err != nil {
			t.Errorf("uid %d: %v", uid, err)
		}
	}
}

func TestAStrangerIsToldWhoTheyAreAndTheWaysIn(t *testing.T) {
	err := owner{uid: nodeUID, gid: nodeGID}.admit(strangerUID)
	if err == nil {
		t.Fatal("a stranger is admitted")
	}
	for _, want := range []string{"uid 1900000003 may not", "as uid 1900000001 or root", "gid 1900000002", "api_token_file"} {
		if !strings.Contains(err.Error(), want) {
			t.Errorf("%q lacks %q", err, want)
		}
	}
}

func TestAnAccountIsAdmittedOnlyByItsOwnGroup(t *testing.T) {
	account, err := user.Lookup("daemon")
	if err != nil {
		t.Skipf("this test needs the account daemon: %v", err)
	}
	uid, _ := strconv.Atoi(account.Uid)
	gid, _ := strconv.Atoi(account.Gid)
	if err := (owner{uid: nodeUID, gid: gid}).admit(uid); err != nil {
		t.Errorf("in the node's group: %v", err)
	}
	if err := (owner{uid: nodeUID, gid: nodeGID}).admit(uid); err == nil || !strings.Contains(err.Error(), "user daemon") {
		t.Errorf("in another group: %v", err)
	}
}

func TestARequestWithNoConnectionIsRefused(t *testing.T) {
	if Check(t.Context()) == nil {
		t.Error("it is admitted")
	}
}
