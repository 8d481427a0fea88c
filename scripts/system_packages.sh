#!/bin/sh
# Installs the named Debian packages that are missing; by default, those that the tests need: the
# radios' libraries, the RTL-SDR module, a compiler for the test drivers, and Qt's.
set -eu
[ $# -gt 0 ] || set -- libiio0 libad9361-0 libsoapysdr0.8 libsoapysdr-dev g++ \
    soapysdr0.8-module-rtlsdr \
    libgl1 libglib2.0-0 libfontconfig1 libxext6 libdbus-1-3 fonts-dejavu-core libxkbcommon-x11-0 \
    libxcb-icccm4 libxcb-keysyms1 libxcb-xinerama0 libxcb-image0 libxcb-render-util0 libxcb-shape0

if ! command -v apt-get >/dev/null; then
    echo "This is not Debian or Ubuntu; install the equivalents of: $*" >&2
    exit 0
fi
missing=
for package; do
    # Newer releases add t64 to some names.
    dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null |
        grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

as_root=
[ "$(id -u)" = 0 ] || as_root=sudo
echo "Installing:$missing"
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $missing
