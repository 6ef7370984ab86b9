#!/bin/sh
# Usage: check-python.sh PYTHON [venv]
# Fails, naming the fix, unless PYTHON is 3.11 or later and, if asked, can make a virtual environment.
set -eu

python=$1

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
    found=$("$python" --version 2>&1) || found="not installed"
    cat >&2 <<END
Driftline needs Python 3.11 or later, and $python is $found.
Install it (Debian 12+, Ubuntu 24.04+: sudo apt-get install python3-venv; macOS: brew install python),
or name one that you have: make demo PYTHON=python3.12
END
    exit 1
fi

if [ "${2:-}" = venv ] && ! "$python" -c 'import ensurepip, venv' 2>/dev/null; then
    version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
    echo "$python cannot make a virtual environment. Run: sudo apt-get install python$version-venv" >&2
    exit 1
fi
