# make          the daemon, the command line and the library, in build/
# make demo     one example against a daemon of its own
# make run      serve on 127.0.0.1:8080; pass flags as ARGS="..."
# make install  under PREFIX, which is /usr/local; DESTDIR goes before it
# make deb      a Debian package with a systemd unit, in build/
# make test     the tests; with SANITIZE=address,undefined or SANITIZE=thread, those that run C
#               test-system is only those in Python, and ARGS goes to pytest
#               test-cluster runs the daemon's against PostgreSQL, and three nodes through faults
#               test-container builds the image, and solves a job in it
# make fuzz     each reader under libFuzzer, for FUZZ_SECONDS
# make lint     every linter and type checker, and that the code compiles for arm64
# make bench    the measurements in docs/performance.md
# make race     of those, only the race against other solvers; ARGS=--help lists its options
# make load     of those, only the daemon and a cluster under load
# make studies  the comparisons in docs/choosing.md, and their plots; needs python3
#
# Each installs the packages that it lacks.

comma := ,
BUILD ?= build$(if $(SANITIZE),/$(subst $(comma),-,$(SANITIZE)))
CFLAGS ?= $(if $(SANITIZE),-O1,-O3) -g
CXXFLAGS ?= $(CFLAGS)
OBJCOPY ?= objcopy

ifeq ($(MAKELEVEL),0)
MAKEFLAGS += -j$(shell nproc)
endif
MAKEFLAGS += --no-builtin-rules --no-print-directory
.SECONDARY:
.DELETE_ON_ERROR:

WARNINGS := -Wall -Wextra -Wshadow -Wconversion -Wformat=2 -Wvla $(if $(WERROR),-Werror)
SANITIZER := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all)
# Contraction would break the sums that carry their own rounding error.
COMMON := -pthread -ffp-contract=off -fno-math-errno $(WARNINGS) $(SANITIZER)

# ThreadSanitizer cannot see how OpenBLAS's own threads wait for each other. The daemon uses none.
ifeq ($(SANITIZE),thread)
export OPENBLAS_NUM_THREADS := 1
endif

# These run pkg-config when first used, by which time it has been installed.
once = $(eval $1 := $2)$($1)
INCLUDES = $(call once,INCLUDES,-I. -D_GNU_SOURCE \
	$(patsubst -I%,-isystem %,$(shell pkg-config --cflags openblas libpq)))
SOLVER_LIBS := -lamd -lcamd -llapacke -lopenblas -lsleef -lm
API_LIBS := -ljansson -lz -lbz2 -llzma -lstdc++ $(SOLVER_LIBS)
SERVER_LIBS := -lmicrohttpd -lsqlite3 -lpq -lcurl -lnettle -lxxhash $(API_LIBS)

X86_SOURCES := solver/linalg/kernels_avx2.c solver/linalg/kernels_avx512.c
flags_of = $(if $(filter %_avx2.c,$1),-mavx2 -mfma)$(if $(filter %_avx512.c,$1),-mavx512f -mfma)

sources_in = $(sort $(shell find $1 -name '*.c' -o -name '*.cpp' 2>/dev/null))
objects_of = $(patsubst %,$(BUILD)/objects/%.o,$1)
SOLVER_SOURCES := $(filter-out $(if $(filter x86_64,$(shell uname -m)),,$(X86_SOURCES)), \
	$(call sources_in,solver))
SOLVER := $(call objects_of,$(SOLVER_SOURCES))
API := $(call objects_of,$(call sources_in,api))
SERVER := $(call objects_of,$(call sources_in,server))
CLI := $(call objects_of,$(call sources_in,clients/cli) api/buffer.c api/number.cpp \
	solver/support/text.c)
SUPPORT := $(call objects_of,$(call sources_in,tests/support))
programs_in = $(patsubst %.c,$(BUILD)/%,$(call sources_in,$1))
TESTS := $(call programs_in,tests/unit tests/integration)
BENCHES := $(call programs_in,tests/bench)

.PHONY: all demo run test bench race lint lint-python lint-web format clean
all: $(BUILD)/descentd $(BUILD)/descent $(BUILD)/libdescent.a

# ---- Packages ----

# One run for all the goals, since two apt-gets cannot run at once.
goal = $(if $(filter $1,$(MAKECMDGOALS)),$2)
PURPOSES := build $(call goal,demo test,demo) $(call goal,lint lint-web format,lint) \
	$(call goal,test test-cluster bench load lint fuzz,test) $(call goal,fuzz,fuzz) \
	$(call goal,test test-system,system install deb) $(call goal,test-cluster bench load,cluster) \
	$(call goal,test-container,container) $(call goal,install deb,install) $(call goal,deb,deb) \
	$(call goal,test% bench race lint lint-python format,python)

.PHONY: packages race-packages lint-packages test-packages web-packages
packages:
	@scripts/install-dependencies $(PURPOSES)

RACE_VENV := build/venv/race
LINT_VENV := build/venv/lint
TEST_VENV := build/venv/test
NODE_TOOLS := build/node
PROMTOOL := build/tools/promtool

# The race goes on without a peer that cannot be installed, and reports it as missing.
race-packages: | packages
	@scripts/install-dependencies peers >&2 || true
	@scripts/make-venv $(RACE_VENV) $(addprefix tests/bench/race/,requirements.txt requirements-peers.txt)

lint-packages: | packages
	@scripts/make-venv $(LINT_VENV) scripts/requirements-lint.txt

$(PROMTOOL): | packages
	@scripts/fetch-promtool $@

test-packages: | packages $(PROMTOOL)
	@scripts/make-venv $(TEST_VENV) tests/system/requirements.txt

web-packages: $(NODE_TOOLS)/installed
$(NODE_TOOLS)/installed: scripts/web/package.json scripts/web/eslint.config.js | packages
	@mkdir -p $(@D) && cp $^ $(@D)
	@npm install --prefix $(@D) --silent --no-audit --no-fund --ignore-scripts && touch $@

# ---- Building ----

$(BUILD)/objects/%.c.o: %.c Makefile | packages
	@mkdir -p $(@D)
	@echo "compile $<"
	@$(CC) -std=c11 $(COMMON) $(INCLUDES) $(call flags_of,$<) $(CFLAGS) -MMD -MP -c $< -o $@

$(BUILD)/objects/%.cpp.o: %.cpp Makefile | packages
	@mkdir -p $(@D)
	@echo "compile $<"
	@$(CXX) -std=c++17 -fno-exceptions $(COMMON) $(INCLUDES) $(CXXFLAGS) -MMD -MP -c $< -o $@

# What these build into the program.
$(BUILD)/objects/api/openapi/openapi.c.o: $(wildcard api/openapi/*.json)
$(BUILD)/objects/server/http/routes_page.c.o: $(wildcard clients/web/*)

link = mkdir -p $(@D) && echo "link $@" && $(CC) $(COMMON) $(CFLAGS) $(LDFLAGS) $^ -o $@

$(BUILD)/descentd: $(SERVER) $(API) $(SOLVER)
	@$(link) $(SERVER_LIBS)

$(BUILD)/descent: $(CLI)
	@$(link) -lcurl -ljansson -lstdc++ -lm

# One object whose only global names are the public ones, so that none can clash with a program's.
$(BUILD)/libdescent.a: $(SOLVER)
	@echo "link $@"
	@$(LD) -r $^ -o $(BUILD)/descent.o
	@$(OBJCOPY) --wildcard --keep-global-symbol='descent_*' $(BUILD)/descent.o
	@$(AR) rcs $@ $(BUILD)/descent.o

$(BUILD)/tests/%: $(BUILD)/objects/tests/%.c.o $(SUPPORT) $(API) $(SOLVER)
	@$(link) -lcmocka -lcurl -lsqlite3 -lpq $(API_LIBS)

# The library as a user links it.
$(BUILD)/tests/unit/test_library: $(BUILD)/objects/tests/unit/test_library.c.o $(BUILD)/libdescent.a
	@$(link) -lcmocka $(SOLVER_LIBS)

# It counts what the solver allocates.
$(BUILD)/tests/unit/test_memory: LDFLAGS += -Wl,--wrap=calloc,--wrap=malloc,--wrap=free

-include $(shell find $(BUILD)/objects -name '*.d' 2>/dev/null)

include packaging/install.mk

# ---- Running ----

demo: $(BUILD)/descentd
	@clients/examples/with-daemon $< clients/examples/demo

.PHONY: studies
studies: $(BUILD)/descentd
	@clients/examples/with-daemon $< clients/examples/studies/all docs/plots

run: $(BUILD)/descentd
	$< $(ARGS)

# tests/system/conftest.py says which tests each mark selects.
pytest = BUILD=$(BUILD) PROMTOOL=$(PROMTOOL) $(TEST_VENV)/bin/python -m pytest -m '$1' $(ARGS)
SYSTEM_TESTS := $(if $(SANITIZE),(service or commands) and not plain,not cluster and not container)
INTEGRATION_TESTS := $(call programs_in,tests/integration)

test: all $(TESTS) | test-packages
	@DESCENTD=$(BUILD)/descentd tests/run $(TESTS)
	@$(call pytest,$(SYSTEM_TESTS))

.PHONY: test-system test-cluster test-container
test-system: all | test-packages
	@$(call pytest,$(SYSTEM_TESTS))

test-cluster: all $(INTEGRATION_TESTS) | test-packages
	@DESCENTD=$(BUILD)/descentd tests/with-postgres tests/run $(INTEGRATION_TESTS)
	@tests/with-postgres env $(call pytest,(cluster or service) and not sqlite$(if $(SANITIZE), and not plain))

test-container: | test-packages
	@$(call pytest,container)

FUZZ_SECONDS ?= 10
FUZZERS := $(call programs_in,tests/fuzz)

.PHONY: fuzz fuzzers
fuzz: | packages
	@$(MAKE) fuzzers CC=clang CXX=clang++ BUILD=build/fuzz WARNINGS= \
		SANITIZE=fuzzer-no-link,address,undefined

fuzzers: $(FUZZERS) $(FUZZERS:%=%.run)
$(FUZZERS): LDFLAGS += -fsanitize=fuzzer
$(FUZZERS:%=%.run): %.run: %
	@tests/fuzz/run $(FUZZ_SECONDS) $<

# Where these two are set they hold OpenBLAS to slower kernels, in the daemon and the peers alike.
BEST_KERNELS := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE
RACE = $(BEST_KERNELS) PYTHONPATH=$(CURDIR)/tests/bench $(RACE_VENV)/bin/python -m race \
	--daemon $(BUILD)/descentd $(ARGS)

MEASURE = $(BEST_KERNELS) DESCENTD=$(BUILD)/descentd
LOAD_BENCHES := $(addprefix $(BUILD)/tests/bench/bench_,load cluster)
LOAD = $(MEASURE) $(word 1,$(LOAD_BENCHES)) && $(MEASURE) tests/with-postgres $(word 2,$(LOAD_BENCHES))

bench: all $(BENCHES) | race-packages
	@for bench in $(filter-out $(LOAD_BENCHES),$(BENCHES)); do $(MEASURE) $$bench || exit; done
	@$(LOAD)
	@$(RACE)

.PHONY: load
load: all $(LOAD_BENCHES)
	@$(LOAD)

race: $(BUILD)/descentd | race-packages
	@$(RACE)

# ---- Linting ----

SOURCES := $(call sources_in,solver api server clients tests)
HEADERS := $(shell find solver api server clients tests -name '*.h' 2>/dev/null)
SCRIPTS := $(shell grep -rlI '^\#!/usr/bin/env bash' .ci clients docker packaging scripts tests \
	2>/dev/null)
PYTHON_SOURCES := $(shell find clients tests -name build -prune -o -name '*.py' -print 2>/dev/null)
WEB_SOURCES := $(wildcard clients/web/*.js clients/web/*.css clients/web/*.html)
PORTABLE := $(filter-out $(X86_SOURCES) tests/%,$(filter %.c,$(SOURCES)))
PRETTIER := $(NODE_TOOLS)/node_modules/.bin/prettier --print-width 100 --log-level warn

lint: $(SOURCES:%=$(BUILD)/lint/%.tidy) $(PORTABLE:%=$(BUILD)/lint/%.arm64) lint-python lint-web
	@clang-format --dry-run -Werror $(SOURCES) $(HEADERS)
	@shellcheck $(SCRIPTS)
	@echo "lint: clean"

lint-python: | lint-packages
	@$(LINT_VENV)/bin/ruff check --quiet $(PYTHON_SOURCES)
	@$(LINT_VENV)/bin/ruff format --quiet --check $(PYTHON_SOURCES)
	@$(LINT_VENV)/bin/mypy --strict --scripts-are-modules --no-error-summary \
		$(filter-out tests/system/%,$(PYTHON_SOURCES))

lint-web: | web-packages
	@$(NODE_TOOLS)/node_modules/.bin/eslint --config $(NODE_TOOLS)/eslint.config.js clients/web
	@$(PRETTIER) --check $(WEB_SOURCES)

# An object is out of date whenever a header that its source uses is.
$(BUILD)/lint/%.tidy: % $(BUILD)/objects/%.o .clang-tidy
	@clang-tidy --quiet $< -- $(if $(filter %.c,$<),-std=c11,-std=c++17) $(INCLUDES) \
		$(call flags_of,$<) 2>/dev/null
	@mkdir -p $(@D) && touch $@

# The libraries' headers are this machine's, which is enough to show that the code is portable.
$(BUILD)/lint/%.arm64: % $(BUILD)/objects/%.o
	@aarch64-linux-gnu-gcc -std=c11 $(WARNINGS) -Werror $(INCLUDES) -idirafter /usr/include \
		-idirafter /usr/include/$(shell $(CC) -print-multiarch) -c $< -o /dev/null
	@mkdir -p $(@D) && touch $@

format: | lint-packages web-packages
	@$(LINT_VENV)/bin/ruff check --quiet --select I --fix $(PYTHON_SOURCES)
	@clang-format -i $(SOURCES) $(HEADERS)
	@$(LINT_VENV)/bin/ruff format --quiet $(PYTHON_SOURCES)
	@$(PRETTIER) --write $(WEB_SOURCES)

clean:
	rm -rf build
