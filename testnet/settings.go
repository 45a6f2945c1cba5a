package testnet

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/config"
)

// These lie beside the nodes' config files.
const (
	keyFile = "network.key"
	// joinFile has the settings of a cube, which no flag can give.
	joinFile = "join.toml"
)

// sharedSettings returns the lines that every node of the ring needs in its config file.
func (o *Options) sharedSettings() (lines []string) {
	if o.Closed {
		lines = append(lines, fmt.Sprintf("key_file = %q", keyFile))
	}
	if o.Open {
		lines = append(lines, "open = true")
	}
	if o.Cube {
		lines = append(lines, fmt.Sprintf("cube.dimension = %d", o.dimension()))
	}
	return lines
}

func writeSharedFiles(dir string, options Options) error {
	if options.Closed {
		if err := os.WriteFile(filepath.Join(dir, keyFile), []byte(config.NewKey().Text()+"\n"), 0o600); err != nil {
			return fmt.Errorf("cannot save the network key: %w", err)
		}
	}
	if options.Cube {
		if err := os.WriteFile(filepath.Join(dir, joinFile), []byte(strings.Join(options.sharedSettings(), "\n")+"\n"), 0o600); err != nil {
			return fmt.Errorf("cannot save the cube's settings: %w", err)
		}
	}
	return nil
}
