#!/usr/bin/env bash
# Builds the test environments under .envs/ if they are missing, then runs ruff, mypy and pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
envs=$PWD/.envs
# The tests run in parallel processes, which more BLAS threads would only slow down.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# Unpinned, the solver may pick reference LAPACK, and Open MPI, which refuses to run as root.
packages=(python=3.12 pip numpy scipy mpi4py mpich petsc4py slepc4py "libblas=*=*openblas"
    pytest pytest-xdist mpmath h5py matplotlib-base packaging psutil pymetis threadpoolctl scikit-fem
    "chardet>=7.4.3")

# build NAME COMMAND...: runs the command unless it has run since the set-up files last changed.
build() {
    local prefix=$envs/$1 stamp
    stamp=$(cat pyproject.toml scripts/test.sh | cksum)
    shift
    [[ -f $prefix/stamp && $(<"$prefix/stamp") == "$stamp" ]] && return
    echo "Building $prefix"
    rm -rf "$prefix"
    "$@" "$prefix"
    echo "$stamp" >"$prefix/stamp"
}

create_conda() { # SCALARS PREFIX
    "$conda" create --yes --quiet --prefix "$2" --override-channels --channel conda-forge \
        "${packages[@]}" "petsc=*=$1*" "slepc=*=$1*" ruff mypy
}

create_venv() {
    "${PYTHON:-python3}" -m venv "$1"
    "$1/bin/python" -m pip install --quiet --editable ".[test]"
}

within() { # NAME COMMAND...
    echo "== $*"
    PATH=$envs/$1/bin:$PATH "${@:2}"
}

check_all() { # NAME
    within "$1" ruff check .
    within "$1" ruff format --check .
    within "$1" python -m mypy
    within "$1" python -m pytest --quiet --numprocesses 2 -m "not petsc"
    bash scripts/check_install.sh "$envs/$1/bin/python"
}

conda=$(type -P micromamba || type -P mamba || type -P conda || echo "${MAMBA_EXE:-${CONDA_EXE:-}}")
if [[ -n $conda ]]; then
    build complex create_conda complex
    build real create_conda real
    check_all complex
    # The two builds run side by side, since their ranks mostly wait for one another.
    petsc=(python -m pytest --quiet -p no:cacheprovider -m petsc --require-petsc)
    within real "${petsc[@]}" >"$envs/real.log" 2>&1 &
    failed=
    within complex "${petsc[@]}" || failed=1
    wait $! || failed=1
    cat "$envs/real.log"
    [[ -z $failed ]]
else
    build venv create_venv
    check_all venv
    cat <<'MESSAGE'

SKIPPED: every PETSc, SLEPc and MPI test. They run in conda-forge environments, and none of
micromamba, mamba and conda is on the PATH. Install one of them and run `make test` again.
MESSAGE
    if [[ -n ${REQUIRE_PETSC:-} ]]; then exit 1; fi
fi
