#!/bin/sh
# Builds a guest with simulated Wi-Fi cards from Debian's packages, and installs nothing.
# Usage: build.sh FOLDER. Leaves FOLDER/vmlinuz and FOLDER/initramfs.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$1"
cd "$1"

if [ ! -d unpacked ]; then
    rm -rf draft ./*.deb
    kernel=$(LC_ALL=C apt-cache depends linux-image-amd64 | awk '/Depends/ { print $2; exit }')
    apt-get -qq -o APT::Sandbox::User="$(id -un)" download "${kernel:?run apt-get update}" busybox-static
    for package in ./*.deb; do dpkg-deb -x "$package" draft; done
    rm ./*.deb
    mv draft unpacked
fi

busybox=$(find "$PWD/unpacked" -type f -path '*/bin/busybox')
modules=$(find unpacked -type d -path '*/lib/modules/*' -prune)
rm -rf root
mkdir -p root/bin root/host "root/lib/modules/${modules##*/}"
cp "$busybox" root/bin/
cp "$here/init" root/
for name in 'virtio' 'virtio_ring' 'virtio_pci*' '9p*' netfs fscache \
    rfkill libarc4 cfg80211 mac80211 mac80211_hwsim; do
    find "$modules" -name "$name.ko*" -exec cp {} "root/lib/modules/${modules##*/}/" ';'
done
(cd root && find . | "$busybox" cpio -o -H newc) >initramfs
cp unpacked/boot/vmlinuz-* vmlinuz
