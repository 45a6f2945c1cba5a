package keyfile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
)

func TestANodeThatLosesTheRaceKeepsTheWinnersUserKey(t *testing.T) {
	t.Setenv(userdir.Variable, t.TempDir())
	path, err := UserKeyFile()
	if err != nil {
		t.Fatal(err)
	}
	read := func() string {
		keys, err := config.Config{KeyFile: path}.Keys()
		if err != nil {
			t.Fatal(err)
		}
		return keys[0].Text()
	}
	winners := read()

	if err := createUserKey(path); err != nil {
		t.Fatal(err)
	}
	if read() != winners {
		t.Error("the key was replaced")
	}
	if files, _ := os.ReadDir(filepath.Dir(path)); len(files) != 1 {
		t.Errorf("a draft was left: %v", files)
	}
}
