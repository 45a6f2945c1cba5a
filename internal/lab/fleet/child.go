package fleet

import (
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
)

// settingsPrefix starts the variables that would override a generated config file.
const settingsPrefix = "ENECUUM_CHORD_"

// cleanExit is the outcome of a process that has succeeded.
const cleanExit = "exit status 0"

// A child is one run of an operating system process.
type child struct {
	process *os.Process
	done    chan struct{} // closed once the process has been reaped
	outcome string        // such as "exit status 1"; set before done closes
}

// spawn starts argv with both of its output streams going to log.
func spawn(argv []string, log *os.File) (*child, error) {
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Stdout = log
	cmd.Stderr = log
	cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(strings.ToUpper(variable), settingsPrefix)
	})
	cmd.SysProcAttr = childAttributes()

	c := &child{done: make(chan struct{}), outcome: cleanExit}
	started := make(chan error)
	go func() {
		// The parent-death signal follows the starting thread, not the process,
		// so this goroutine keeps that thread for as long as the child lives.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()

		err := cmd.Start()
		started <- err
		if err != nil {
			return
		}
		if err := cmd.Wait(); err != nil {
			c.outcome = err.Error()
		}
		close(c.done)
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	c.process = cmd.Process
	return c, nil
}

func (c *child) exited() bool {
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}

// kill ends the process and returns once it is gone.
func (c *child) kill() {
	_ = c.process.Kill() // fails only when the process has already ended
	<-c.done
}
