package config

import (
	"path/filepath"
	"testing"
)

func TestADataDirIsAWordOrAPathBesideItsFile(t *testing.T) {
	for text, want := range map[string]string{"auto": DataDirAuto, "off": DataDirOff, " Off ": DataDirOff} {
		if got := mustLoad(t, "data_dir = '"+text+"'", nil).DataDir; got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
	for _, path := range []string{"data", "./off", "O'Brien/data", "disk #2", "100% full", "C$/data", "old~1"} {
		file := writeFile(t, `data_dir = "`+path+`"`)
		got, err := Load(file, nil)
		if want := filepath.Join(filepath.Dir(file), path); err != nil || got.DataDir != want {
			t.Errorf("got %q and %v, want %q", got.DataDir, err, want)
		}
	}
}

func TestAPathThatWasMeantForAShellIsRefused(t *testing.T) {
	for path, fault := range map[string]string{
		`"/var/lib/chord"`:     "has quotes",
		`'/var/lib/chord'`:     "has quotes",
		`/var/"my data"/chord`: "has quotes",
		`“data”`:               "has quotes",
		`"off"`:                "has quotes",
		`$HOME/data`:           "has a variable",
		`/srv/${NAME}`:         "has a variable",
		`$(pwd)/data`:          "has a variable",
		"`pwd`/data":           "has a variable",
		`%APPDATA%\chord`:      "has a variable",
		`~/data`:               "has a ~",
		`~alice/data`:          "has a ~",
		`/data # the big disk`: "has a comment",
	} {
		for _, name := range []string{"data_dir", "key_file", "api_token_file"} {
			_, err := Load("", []string{variableName(name) + "=" + path})
			wantError(t, err, fault)
			_, err = Load(writeFile(t, name+" = "+stringLiteral(path)), nil)
			wantError(t, err, quote(path)+" "+fault)
		}
		inGo := Default()
		inGo.DataDir = path
		wantError(t, inGo.Validate(), fault)
	}
}

func TestTheDefaultDirectoryNeedsAFixedPort(t *testing.T) {
	c := Default()
	c.DataDir = DataDirAuto
	c.Port = 0
	wantError(t, c.Validate(), "give a port or a path")
}
