#!/bin/sh
# Create a Python 3.11+ virtual environment at $1, installing Python or its venv module if need be.
set -eu

apt_install() {
    echo "Installing system packages: $*"
    [ "$(id -u)" = 0 ] && sudo= || sudo=sudo
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

find_python() {
    for python in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11}; do
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && return
    done
    return 1
}

if ! find_python; then
    # A python3 that is there but too old (Ubuntu 22.04) has 3.11 as a package beside it.
    if command -v python3 >/dev/null; then apt_install python3.11-venv; else apt_install python3-venv; fi
    find_python || { echo "pace6 needs Python 3.11 or later: name one with PYTHON=..." >&2; exit 1; }
fi
"$python" -c 'import ensurepip' 2>/dev/null ||
    apt_install "$("$python" -c 'import sys; print("python%d.%d-venv" % sys.version_info[:2])')"
"$python" -m venv "$1"
