#!/usr/bin/env bash
# Makes sd.img in the current folder: Debian for armhf, from this machine's apt sources. Run it under fakeroot.
# The packages are unpacked and their scripts never run, so no ARM emulation is needed. rootfs/ stands in for the scripts.
set -euo pipefail
recipe=$(dirname "$0")

# A private apt state, so that the machine gains no foreign architecture.
mkdir -p apt/lists/partial apt/cache/archives/partial
touch apt/status
apt=(apt-get -qq -o APT::Architecture=armhf -o APT::Architectures=armhf -o APT::Sandbox::User=root -o Debug::NoLocking=1
  -o "Dir::State::Lists=$PWD/apt/lists" -o "Dir::State::Status=$PWD/apt/status" -o "Dir::Cache=$PWD/apt/cache")
"${apt[@]}" update
xargs "${apt[@]}" install --download-only --no-install-recommends < "$recipe/packages.txt"

mkdir -p root/usr/{bin,sbin,lib} root/var/lib/dpkg/info
ln -s usr/{bin,sbin,lib} root
for package in apt/cache/archives/*.deb; do
  dpkg-deb --fsys-tarfile "$package" |
    tar -x -C root --keep-directory-symlink --exclude={./usr/share/doc,./usr/share/locale,./usr/share/man}
  { dpkg-deb --field "$package"; printf 'Status: install ok installed\n\n'; } >> root/var/lib/dpkg/status
  # dpkg warns of each package that has no list of files.
  name=$(dpkg-deb --field "$package" Package)
  [ "$(dpkg-deb --field "$package" Multi-Arch)" != same ] || name+=:armhf
  touch "root/var/lib/dpkg/info/$name.list"
done

cp -r "$recipe/rootfs/." root
cp root/usr/share/base-passwd/passwd.master root/etc/passwd
cp root/usr/share/base-passwd/group.master root/etc/group
ln -s mawk root/usr/bin/awk
# With an identifier, systemd does not take the first boot for a chance to enable every unit.
echo 0123456789abcdef0123456789abcdef > root/etc/machine-id
systemctl --quiet --root=root enable vendor-shim.service test-agent.service
systemctl --quiet --root=root mask getty.target serial-getty@ttyPS0.service

mke2fs -q -t ext2 -d root sd.img 512M
rm -r apt root
