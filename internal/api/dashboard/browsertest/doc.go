// Package browsertest tests the dashboard in headless Chromium, against a fake node.
// With -screenshots DIR its tests save what they see.
package browsertest
