# The .deb. build.sh runs nfpm in the tree of a Linux archive, so the sources are relative to that.
name: enecuum-chord
arch: ${ARCH}
version: ${VERSION}
section: net
priority: optional
maintainer: The enecuum-chord authors <enecuum-chord@example.org>
homepage: https://github.com/enecuum-chord/enecuum-chord
description: |-
  Chord ring node with messages and a replicated store
  Nodes join through seeds, keep their ring in repair, find the owner of any
  key, carry messages and keep a replicated key-value store.
depends:
  - systemd | systemd-standalone-sysusers | systemd-sysusers
contents:
  - { src: enecuum-chord, dst: /usr/bin/enecuum-chord }
  - { src: conf/enecuum-chord.service, dst: /usr/lib/systemd/system/enecuum-chord.service }
  - { src: conf/enecuum-chord.sysusers, dst: /usr/lib/sysusers.d/enecuum-chord.conf }
  # node.toml is left to init, since no address or key would suit every host.
  - { src: conf/seed.toml, dst: /etc/enecuum-chord/examples/seed.toml, type: config }
  - { src: conf/peer.toml, dst: /etc/enecuum-chord/examples/peer.toml, type: config }
  - { src: enecuum-chord.1.gz, dst: /usr/share/man/man1/enecuum-chord.1.gz }
  - { src: completions/enecuum-chord.bash, dst: /usr/share/bash-completion/completions/enecuum-chord }
  - { src: completions/enecuum-chord.zsh, dst: /usr/share/zsh/vendor-completions/_enecuum-chord }
  - { src: completions/enecuum-chord.fish, dst: /usr/share/fish/vendor_completions.d/enecuum-chord.fish }
  - { src: NOTICES.txt, dst: /usr/share/doc/enecuum-chord/copyright }
  - { src: README.md, dst: /usr/share/doc/enecuum-chord/README.md }
  - { src: CHANGELOG.md, dst: /usr/share/doc/enecuum-chord/CHANGELOG.md }
  - { src: docs, dst: /usr/share/doc/enecuum-chord/docs, type: tree }
scripts:
  postinstall: packaging/postinst.sh
  preremove: packaging/prerm.sh
  postremove: packaging/postrm.sh
