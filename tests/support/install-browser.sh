#!/bin/sh
# Get a Chromium for the tests of the report. $1 is the environment's Python.
set -eu
if chromium --version >/dev/null 2>&1; then exit; fi
[ "$(id -u)" = 0 ] && sudo= || sudo=sudo
if grep -qx 'ID=ubuntu' /etc/os-release; then
    # Ubuntu's own Chromium is a snap, which containers cannot run.
    "$1" -m playwright install --with-deps --only-shell chromium
else
    echo "Installing system packages: chromium fonts-liberation"
    $sudo sh emulation/machine/install-packages.sh chromium fonts-liberation
fi
