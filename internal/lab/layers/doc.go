// Package layers tests what each folder may import and touch, and the style that no linter holds.
package layers
