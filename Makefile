# Every target does its own set-up, under .environments/.
# PYTHON=/path/to/python3 names the interpreter; by default the first that fits is taken.

.PHONY: demo test lint browser test-jazzy test-kilted test-oldest test-newest docs locks clean
.NOTPARALLEL:

demo:
	scripts/with-ros python scripts/demo.py

# More workers than cores, since the live tests mostly wait.
WORKERS ?= 4
PYTEST = pytest test --numprocesses $(WORKERS) --dist worksteal

test: lint browser
	scripts/with-ros $(PYTEST)

lint:
	scripts/with-ros ruff check .
	scripts/with-ros ruff format --check .
	scripts/with-ros mypy

# For the report's tests. They skip where this cannot install it: without root, or without Debian's packages.
browser:
	@{ command -v chromedriver && command -v chromium; } >/dev/null \
		|| { [ "$$(id -u)" = 0 ] && apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
			apt-get install -qq --no-install-recommends chromium chromium-driver; } \
		|| echo "Chromium is missing and could not be installed, so the report is not tested in a browser."

test-jazzy: test

test-kilted:
	KALMAN_ROS_WHEELS=kilted scripts/with-ros $(PYTEST)

# Without ROS, on what ROS 2 Humble has: Python 3.10 and NumPy 1.21.
test-oldest:
	scripts/test-without-ros oldest 3.10 --no-deps --requirement requirements/oldest.txt

# Without ROS, on Python 3.13 and today's release of every dependency.
test-newest:
	scripts/test-without-ros newest 3.13 --upgrade --requirement requirements/runtime.in \
		--requirement requirements/test.in

# The parameter table and the README's picture.
docs:
	scripts/with-ros python scripts/update_docs.py

# Needs uv. Run it after editing requirements/*.in; versions that still fit are kept.
LOCK = uv pip compile --quiet --python-version 3.10 --no-annotate --custom-compile-command "make locks"
locks:
	$(LOCK) --universal requirements/jazzy.in --output-file requirements/jazzy.txt
	$(LOCK) --universal requirements/kilted.in --output-file requirements/kilted.txt
	$(LOCK) requirements/oldest.in --output-file requirements/oldest.txt

clean:
	rm -rf .environments
