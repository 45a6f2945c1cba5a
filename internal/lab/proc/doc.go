// Package proc asks the operating system about processes, and pauses them, whoever started them.
//
// It works on Linux and macOS. Elsewhere no process is paused or holds a lock, and SetPaused fails.
package proc
