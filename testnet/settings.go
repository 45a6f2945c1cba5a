package testnet

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// joinFile lies beside the nodes' config files. It has the settings of a cube, which no flag can give.
const joinFile = "join.toml"

// sharedSettings returns the lines that every node of the ring needs in its config file.
func (o *Options) sharedSettings() (lines []string) {
	if o.Closed {
		lines = append(lines, fleet.KeySetting)
	}
	if o.Open {
		lines = append(lines, "open = true")
	}
	if o.Cube {
		lines = append(lines, fmt.Sprintf("cube.dimension = %d", o.dimension()))
	}
	return lines
}

// writeSharedFiles writes the files that the nodes, and those that the user adds, need to join.
func writeSharedFiles(f *fleet.Fleet, options Options) error {
	if options.Closed {
		if err := f.WriteKey(); err != nil {
			return fmt.Errorf("cannot save the network key: %w", err)
		}
	}
	if options.Cube {
		text := strings.Join(options.sharedSettings(), "\n") + "\n"
		if err := os.WriteFile(filepath.Join(f.Dir(), joinFile), []byte(text), 0o600); err != nil {
			return fmt.Errorf("cannot save the cube's settings: %w", err)
		}
	}
	return nil
}
