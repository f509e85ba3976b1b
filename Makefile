# Every target sets up what it needs in .venv. The install is editable, so only a change to the
# messages or the packaging builds again.
PYTHON ?= python3
OLDEST_PYTHON ?= python3.10
JAZZY_PYTHON ?= python3.12
# Processes that run tests. Those over ROS mostly wait, so this may exceed the cores.
JOBS ?= 4
VENV := .venv
JAZZY := $(VENV)-jazzy
SANITIZED := build/sanitized
BIN := $(CURDIR)/$(VENV)/bin
BUILD_INPUTS := CMakeLists.txt package.xml pyproject.toml setup.cfg setup.py \
	$(wildcard cmake/* kernel/* msg/* srv/*)

# The ROS wheels must not mix with a sourced ROS.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION

.PHONY: demo test test-quick test-long test-sanitized test-jazzy test-oldest lint bench soak install install-jazzy tools clean

demo: install $(if $(filter --view,$(ARGS)),$(VENV)/.view)
	@"$(BIN)/layerpoly" demo $(ARGS)

# Humble checks the type of every field of a message, and later distributions do only when asked.
test test-jazzy: export ROS_PYTHON_CHECK_FIELDS ?= 1

test: install $(VENV)/.test tools
	PATH="$(BIN):$$PATH" "$(BIN)/python" -m pytest -n $(JOBS) --dist worksteal $(ARGS)

# The quickest tests of each part that needs no ROS. They have a small environment of their own.
QUICK := test/detections test/formats test/view/test_view_picture.py test/cli/test_cli_docs.py \
	test/cli/test_cli_queries.py \
	$(patsubst %,test/core/test_%.py,core_docs edits findings numbers polytree store updates waiting) \
	$(patsubst %,test/objects/test_%.py,attributes corrections grid_memory history lasting_things \
		object_commands object_world places_file restarts rooms store_schema)

test-quick: $(VENV)-quick/.built
	LAYERPOLY_SEEDS=1 PYTHONPATH="$(CURDIR)" $(VENV)-quick/bin/python -m pytest -q -n 2 $(QUICK) $(ARGS)

$(VENV)-quick/.built:
	$(PYTHON) -m venv $(VENV)-quick
	$(VENV)-quick/bin/python -m pip install --quiet numpy Pillow PyYAML rich scipy pytest~=8.0 \
		pytest-xdist
	@touch $@

test-long: test-sanitized
	LAYERPOLY_KILLS=50 LAYERPOLY_SEEDS=200 LAYERPOLY_LONG=1 $(MAKE) test \
		ARGS="test/ros/test_client.py test/core test/objects/test_recordings.py"

# A copy of the package, with a kernel built under AddressSanitizer. A report ends the process, so
# pytest must not hold back the standard error. Python itself does not free everything at exit.
test-sanitized: install $(VENV)/.test
	rm -rf $(SANITIZED) && mkdir -p $(SANITIZED) && cp -R layerpoly_ros $(SANITIZED)
	rm -f $(SANITIZED)/layerpoly_ros/_kernel*
	gcc -shared -fPIC -g -O1 -fsanitize=address -fvisibility=hidden kernel/*.c \
		-o $(SANITIZED)/layerpoly_ros/_kernel.so \
		-I"$$("$(BIN)/python" -c 'import sysconfig; print(sysconfig.get_path("include"))')" \
		-I"$$("$(BIN)/python" -c 'import numpy; print(numpy.get_include())')"
	cd $(SANITIZED) && LD_PRELOAD="$$(gcc -print-file-name=libasan.so)" PYTHONMALLOC=malloc \
		ASAN_OPTIONS=detect_leaks=0 "$(BIN)/python" -m pytest --capture=sys -k "not pip_builds" \
		"$(CURDIR)/test/core/test_kernel.py" "$(CURDIR)/test/core/test_numerics.py" \
		"$(CURDIR)/test/objects/test_twins.py"

# `python -m pytest` would find the source folder first, which holds Kilted's generated modules.
test-jazzy: install-jazzy tools
	PATH="$(CURDIR)/$(JAZZY)/bin:$$PATH" pytest -n $(JOBS) $(or $(ARGS),test/ros)

# Ubuntu 22.04's versions, and no ROS.
test-oldest:
	"$(OLDEST_PYTHON)" -m venv $(VENV)-oldest
	$(VENV)-oldest/bin/python -m pip install --quiet numpy~=1.21.5 PyYAML rich~=11.2.0 \
		Pillow~=9.0.1 scipy~=1.8.0 pytest~=6.2.5 pytest-xdist~=2.5
	PYTHONPATH="$(CURDIR)" $(VENV)-oldest/bin/python -m pytest -n $(JOBS) $(ARGS)

lint: install $(VENV)/.test
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

bench: install $(VENV)/.bench
	PATH="$(BIN):$$PATH" "$(BIN)/python" -m benchmarks $(ARGS)

soak: install
	PATH="$(BIN):$$PATH" "$(BIN)/python" -m benchmarks.soak $(ARGS)
	"$(BIN)/python" -m benchmarks.changing million
	"$(BIN)/python" -m benchmarks.year

install: $(VENV)/.built
	@cp -R config launch $(VENV)/share/layerpoly_ros/

install-jazzy: $(JAZZY)/.built
	@find layerpoly_ros -name '*.py' ! -path '*/msg/*' ! -path '*/srv/*' \
		-exec cp --parents -pt $(JAZZY)/lib/python3.12/site-packages {} +
	@cp -R config launch $(JAZZY)/share/layerpoly_ros/

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: $(BUILD_INPUTS) | $(VENV)/pyvenv.cfg
	@echo "Installing ROS 2 into $(VENV) and generating the messages. This takes a few minutes."
	"$(BIN)/python" -m pip install --quiet --editable .
	@touch $@

$(JAZZY)/.built: $(BUILD_INPUTS) .ci/jazzy.txt
	"$(JAZZY_PYTHON)" -m venv $(JAZZY)
	$(JAZZY)/bin/python -m pip install --quiet --requirement .ci/jazzy.txt
	PATH="$(CURDIR)/$(JAZZY)/bin:$$PATH" python -m pip install --quiet --no-build-isolation --no-deps .
	@touch $@

# An extra's requirements are read from setup.cfg: `pip install .[extra]` would build again.
$(VENV)/.test $(VENV)/.bench $(VENV)/.view: $(VENV)/.%: setup.cfg | $(VENV)/.built
	"$(BIN)/python" -c 'import configparser; c = configparser.ConfigParser(); \
		c.read("setup.cfg"); print(c["options.extras_require"]["$*"])' > $@.txt
	"$(BIN)/python" -m pip install --quiet --requirement $@.txt
	@touch $@

# Tests of pictures need Graphviz, those of the page need Chromium, and the test on separate hosts
# needs `ip`. Only root gets them installed. Chromium comes apart, since Ubuntu has no such package.
tools:
	@$(call tool,command -v dot && command -v ip,graphviz iproute2)
	@$(call tool,command -v chromium,chromium)

tool = { $(1); } >/dev/null \
	|| { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -qq -y $(2); } \
	|| echo "Not installed: $(2). The tests that need it will be skipped."

clean:
	rm -rf $(VENV) $(JAZZY) $(VENV)-oldest $(VENV)-quick build *.egg-info
	rm -rf layerpoly_ros/msg layerpoly_ros/srv layerpoly_ros/*.so
