#!/usr/bin/env bash
# Installs a built wheel, then the last commit by its git URL, with only what they require beside
# them, and runs the main job outside the checkout. Usage: check_install.sh PYTHON
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH
"$1" -m venv venv

check() {
    echo "== install $1"
    venv/bin/python -m pip install --quiet "$1"
    test -f venv/lib/python*/site-packages/kvarteig_rr/py.typed
    venv/bin/kvarteig-rr orr-sommerfeld | grep -F "1.020561004059"
    venv/bin/python -m pip uninstall --quiet --yes kvarteig-rr
}

# From a copy, so that the build leaves nothing in the checkout.
mkdir source
cp -R "$checkout"/{pyproject.toml,README.md,LICENSE,kvarteig_rr} source
venv/bin/python -m pip wheel --quiet --no-deps --wheel-dir wheels ./source
check wheels/*.whl
if [[ -e $checkout/.git ]]; then check "git+file://$checkout"; fi
