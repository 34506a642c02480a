PYTHON ?= python3

.PHONY: demo test

# The main job, in a virtual environment that needs only Python and pip.
demo: .envs/demo/installed
	@.envs/demo/bin/kvarteig-rr orr-sommerfeld

.envs/demo/installed: pyproject.toml
	$(PYTHON) -m venv .envs/demo
	.envs/demo/bin/python -m pip install --quiet --editable .
	@touch $@

test:
	@PYTHON="$(PYTHON)" bash scripts/test.sh
