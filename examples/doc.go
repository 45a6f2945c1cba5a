// Package examples holds whole applications, one to a folder. See README.md.
package examples
