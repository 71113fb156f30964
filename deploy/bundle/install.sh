#!/bin/sh
# Installs or upgrades sarqa from the wheels beside this file, with no network.
# Usage: install.sh [FOLDER]. The default is /opt/sarqa, and PYTHON may name the interpreter.
set -eu

fail() {
    echo "error: $1" >&2
    exit 1
}

bundle=$(cd "$(dirname "$0")" && pwd)
target=${1:-/opt/sarqa}
needed=$(cat "$bundle/python-version")
python=${PYTHON:-$(command -v "python$needed" || echo python3)}

found=$("$python" -c 'import sysconfig; print(sysconfig.get_python_version())') || found=none
[ "$found" = "$needed" ] ||
    fail "this bundle needs Python $needed, and $python is $found. Name one with PYTHON=..."
(cd "$bundle" && sha256sum --check --quiet SHA256SUMS) ||
    fail "the bundle is damaged; copy it again"
[ ! -d "$target" ] || [ -f "$target/pyvenv.cfg" ] || [ -z "$(ls -A "$target")" ] ||
    fail "$target holds other files; name a new folder"

umask 022 # The service runs as another user, who must be able to read the code.
"$python" -m venv --without-pip "$target"
for pip in "$bundle"/wheels/pip-*.whl; do
    "$target/bin/python" "$pip/pip" install --quiet --disable-pip-version-check \
        --root-user-action=ignore --no-index --no-deps --force-reinstall "$bundle"/wheels/*.whl
done
echo "Installed $("$target/bin/sarqa" --version). Try it with: $target/bin/sarqa demo"
