# scripts/package sets the variables, and stages the files with scripts/install.
name: sentineld
version: ${VERSION}
arch: ${ARCH}
section: database
maintainer: The sentineld project
description: |
  Redis Sentinel replacement whose agents agree through Raft
  sentineld watches Redis masters and fails them over. It reads Sentinel's
  config files and speaks its protocol.
contents:
  - src: ${STAGE}/usr/bin/sentineld
    dst: /usr/bin/sentineld
    expand: true
  - src: ${STAGE}/usr/lib/systemd/system/sentineld.service
    dst: /usr/lib/systemd/system/sentineld.service
    expand: true
  - src: ${STAGE}/usr/share/man/man1/sentineld.1.gz
    dst: /usr/share/man/man1/sentineld.1.gz
    expand: true
  - src: ${STAGE}/usr/share/doc/sentineld
    dst: /usr/share/doc/sentineld
    expand: true
    type: tree
  - src: ${STAGE}/usr/share/bash-completion/completions/sentineld
    dst: /usr/share/bash-completion/completions/sentineld
    expand: true
  - src: ${STAGE}/usr/share/fish/vendor_completions.d/sentineld.fish
    dst: /usr/share/fish/vendor_completions.d/sentineld.fish
    expand: true
  - src: ${STAGE}/usr/share/zsh/site-functions/_sentineld
    dst: /usr/share/zsh/site-functions/_sentineld
    expand: true
    packager: rpm
  - src: ${STAGE}/usr/share/zsh/site-functions/_sentineld
    dst: /usr/share/zsh/vendor-completions/_sentineld
    expand: true
    packager: deb
  - dst: /etc/sentineld
    type: dir
    file_info: {mode: 0750, group: sentineld}
  - src: configs/sentinel.conf
    dst: /etc/sentineld/sentinel.conf
    type: config|noreplace
    file_info: {mode: 0640, group: sentineld}
  - dst: /var/lib/sentineld
    type: dir
    file_info: {mode: 0700, owner: sentineld, group: sentineld}
scripts:
  preinstall: packaging/preinstall
  postinstall: packaging/postinstall
  preremove: packaging/preremove
  postremove: packaging/postremove
overrides:
  deb:
    depends: [passwd]
  rpm:
    depends: [shadow-utils]
