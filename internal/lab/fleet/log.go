package fleet

import (
	"fmt"
	"io"
	"os"
	"strings"
)

// These bound how much of a log goes into an error.
const (
	tailLines = 20
	tailBytes = 16 << 10
)

// openLog opens the log for a new launch, after what earlier ones wrote.
func (p *Process) openLog() (*os.File, error) {
	log, err := os.OpenFile(p.logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	p.logStart, err = log.Seek(0, io.SeekEnd)
	if err != nil {
		log.Close()
		return nil, err
	}
	return log, nil
}

// LogTail returns the last lines that the latest launch logged, indented for a report.
func (p *Process) LogTail() string {
	const indent = "    "
	text, err := readEnd(p.logPath, p.logStart)
	switch {
	case err != nil:
		return fmt.Sprintf("%s(%v)", indent, err)
	case text == "":
		return indent + "(nothing logged)"
	}
	lines := strings.Split(strings.TrimRight(text, "\n"), "\n")
	if len(lines) > tailLines {
		lines = lines[len(lines)-tailLines:]
	}
	return indent + strings.Join(lines, "\n"+indent)
}

// readEnd returns at most the last tailBytes of a file, and nothing before start.
func readEnd(path string, start int64) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return "", err
	}
	from := max(start, size-tailBytes)
	end, err := io.ReadAll(io.NewSectionReader(file, from, tailBytes))
	return string(end), err
}

// Err returns nil while the process runs. After that it says how the process
// ended, with the end of its log.
func (p *Process) Err() error {
	switch {
	case p.child == nil:
		return fmt.Errorf("%s has not been started", p)
	case p.child.exited():
		return fmt.Errorf("%s, pid %d, ended (%s). The end of its log:\n%s", p, p.PID(), p.child.outcome, p.LogTail())
	default:
		return nil
	}
}
