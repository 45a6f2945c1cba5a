// Package layers tests that imports run one way, and that the state machines stay pure.
package layers
