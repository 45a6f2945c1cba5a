// Package browsertest tests the dashboard in headless Chromium, against a fake node.
// The tests need -tags browser, since their driver takes a minute to compile.
// With -screenshots DIR its tests save what they see.
package browsertest
