// Package containertest tests what is shipped, under the supervisors that it is shipped for: the image
// under Docker Compose, and the .deb under systemd.
//
// The tests need Linux, root, Docker, Compose, debootstrap and a Debian mirror in apt's
// configuration. They pull no image. They run only on request, and then fail if a tool is missing:
//
//	go test -count=1 ./packaging/containertest -containers
package containertest
