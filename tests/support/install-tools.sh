#!/bin/sh
# Get the programs that only the tests need. $1 is the environment's Python.
set -eu
missing=
command -v tshark >/dev/null || missing="tshark"
command -v ping >/dev/null || missing="$missing iputils-ping"
[ -x /sbin/sysctl ] || missing="$missing procps"
if ! chromium --version >/dev/null 2>&1; then
    if grep -qx 'ID=ubuntu' /etc/os-release; then
        # Ubuntu's own Chromium is a snap, which containers cannot run.
        "$1" -m playwright install --with-deps --only-shell chromium
    else
        missing="$missing chromium fonts-liberation"
    fi
fi
[ -n "$missing" ] || exit 0
echo "Installing system packages:" $missing
[ "$(id -u)" = 0 ] && sudo= || sudo=sudo
$sudo sh emulation/host/install-packages.sh $missing
