# make          the library, in build/lib
# make run      a first solve on two ranks
# make test     all tests
# make bench    the short benchmarks; FULL=1 for all of them
#
# PETSc is found by pkg-config, or at PETSC_DIR and PETSC_ARCH. All output goes to BUILD.

BUILD   ?= build
CFLAGS  ?= -O2 -g
MPIEXEC ?= mpiexec
PYTHON  ?= $(firstword $(wildcard /usr/bin/python3) python3)
VERSION := $(shell sed -n 's/^.define CONDSEM_VERSION_[A-Z]* *//p' include/condsem.h | paste -sd.)
MAJOR   := $(firstword $(subst ., ,$(VERSION)))

# Open MPI refuses root, and more ranks than cores, unless it is told. Ranks and BLAS threads must not compete.
export OMPI_ALLOW_RUN_AS_ROOT = 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM = 1
export OMPI_MCA_rmaps_base_oversubscribe = 1
export PRTE_MCA_rmaps_default_mapping_policy = :oversubscribe
export OPENBLAS_NUM_THREADS = 1

.PHONY: all run test bench clean
.DELETE_ON_ERROR:
.SECONDARY:
.DEFAULT_GOAL := all

clean:
	rm -rf $(BUILD)

PETSC_PC := $(if $(PETSC_DIR),$(firstword $(wildcard $(addprefix $(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig/,PETSc.pc petsc.pc))),PETSc)
petsc     = $(shell pkg-config $(1) $(PETSC_PC) 2>/dev/null)

ifeq ($(call petsc,--modversion),)

all run test bench:
ifneq ($(PETSC_DIR)$(AFTER_INSTALL),)
	@echo "pkg-config finds no PETSc$(if $(PETSC_DIR), in $(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig)" >&2; exit 1
else
	@echo "pkg-config finds no PETSc, so it is installed now."
	@scripts/install-packages gcc pkg-config petsc-dev openmpi-bin libopenblas-dev libmuparser-dev
	@$(MAKE) --no-print-directory $@ AFTER_INSTALL=1
endif

else

ifeq ($(origin CC),default)
CC := $(or $(call petsc,--variable=ccompiler),mpicc)
endif
ifeq ($(findstring jobserver,$(shell echo $$MAKEFLAGS)),)
MAKEFLAGS += -j$(shell getconf _NPROCESSORS_ONLN)
endif
WARNINGS     := -Wall -Wextra -Wshadow -Wmissing-prototypes
PETSC_CFLAGS := $(patsubst -I%,-isystem %,$(call petsc,--cflags))
PETSC_LIBDIR := $(call petsc,--variable=libdir)
PETSC_LIBS   := $(call petsc,--libs) -Wl,-rpath,$(PETSC_LIBDIR)
# The BLAS and LAPACK that PETSc itself uses
BLAS_LIBS    ?= $(filter -L% -llapack% -lblas% -lopenblas% -lflapack -lfblas -lf2c% -lflexiblas% -lblis% -lflame -lmkl% -lsci% -larmpl% -lgfortran,$(call petsc,--libs --static))
COMPILE       = $(CC) -std=c11 $(WARNINGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP

# ---- The library ----

LIBRARY := $(BUILD)/lib/libcondsem.so
LAYERS  := sys basis grid fields operator pc pc/fdm interface
SOURCES := $(wildcard $(LAYERS:%=src/%/*.c)) src/kernels/dispatch.c

# The kernels do not depend on PETSc, so builds for several PETScs can share KERNEL_BUILD
KERNEL_BUILD   ?= $(BUILD)/kernels
KERNEL_SOURCES := $(filter-out %/dispatch.c,$(wildcard src/kernels/*.c))
X86_KERNELS    ?= $(filter x86_64% amd64%,$(shell $(CC) -dumpmachine))
KERNEL_SETS    := portable $(if $(X86_KERNELS),avx2 avx512)
FLAGS_avx2     := -DKERNEL_AVX2 -mavx2 -mfma
FLAGS_avx512   := -DKERNEL_AVX512 -mavx512f -mfma
KERNEL_OBJECTS := $(foreach set,$(KERNEL_SETS),$(KERNEL_SOURCES:src/kernels/%.c=$(KERNEL_BUILD)/$(set)/%.o))
OBJECTS        := $(KERNEL_OBJECTS) $(SOURCES:src/%.c=$(BUILD)/objects/%.o)

define kernel_rule
$(KERNEL_BUILD)/$(1)/%.o: src/kernels/%.c
	@mkdir -p $$(@D); echo "  CC $$< ($(1))"
	@$$(COMPILE) -g0 -fPIC -fvisibility=hidden -ffp-contract=fast -fopenmp-simd $$(FLAGS_$(1)) $$(KERNEL_CFLAGS) -Isrc -c $$< -o $$@
endef
$(foreach set,$(KERNEL_SETS),$(eval $(call kernel_rule,$(set))))

$(BUILD)/objects/%.o: src/%.c $(BUILD)/petsc
	@mkdir -p $(@D); echo "  CC $<"
	@$(COMPILE) -fPIC -fvisibility=hidden $(if $(X86_KERNELS),-DX86_KERNELS) -Iinclude -Isrc $(PETSC_CFLAGS) -c $< -o $@

# Changes when another PETSc is chosen
$(BUILD)/petsc: FORCE
	@mkdir -p $(@D); echo '$(PETSC_CFLAGS) $(PETSC_LIBS)' | cmp -s - $@ || echo '$(PETSC_CFLAGS) $(PETSC_LIBS)' > $@
FORCE:
.PHONY: FORCE

$(LIBRARY): $(OBJECTS)
	@mkdir -p $(@D); echo "  LD $@"
	@$(CC) -shared $(CFLAGS) $(LDFLAGS) -Wl,-soname,libcondsem.so.$(MAJOR) $^ $(PETSC_LIBS) $(BLAS_LIBS) -lm -o $@.$(VERSION)
	@ln -sf libcondsem.so.$(VERSION) $@.$(MAJOR); ln -sf libcondsem.so.$(MAJOR) $@

$(BUILD)/lib/pkgconfig/condsem.pc: include/condsem.h $(BUILD)/petsc
	@mkdir -p $(@D)
	@printf '%s\n' 'includedir=$(CURDIR)/include' 'libdir=$(abspath $(BUILD))/lib' '' 'Name: CondSEM' \
	  'Description: Condensed spectral element solver for PETSc' 'Version: $(VERSION)' 'Cflags: -I$${includedir} $(call petsc,--cflags)' \
	  'Libs: -L$${libdir} -Wl,-rpath,$${libdir} -lcondsem $(PETSC_LIBS) -lm' > $@

all: $(LIBRARY) $(BUILD)/lib/pkgconfig/condsem.pc

# ---- Programs, on the public header alone. Each .c file of a folder is one; those of its support/ folder are linked into all. ----

LINK     = $(CC) $(CFLAGS) $(LDFLAGS) $(filter %.o,$^) -L$(BUILD)/lib -Wl,-rpath,$(abspath $(BUILD))/lib -lcondsem $(PETSC_LIBS) $(EXTRA_LIBS) -lm -o $@
objects  = $(patsubst %.c,$(BUILD)/programs/%.o,$(wildcard $(1)/*.c))
programs = $(patsubst %.c,$(BUILD)/%,$(wildcard $(1)/*.c))

$(BUILD)/programs/%.o: %.c $(BUILD)/petsc
	@mkdir -p $(@D); echo "  CC $<"
	@$(COMPILE) -Iinclude $(PETSC_CFLAGS) $(EXTRA_CFLAGS) -c $< -o $@

define program_rule
$(call programs,$(1)): $(BUILD)/$(1)/%: $(BUILD)/programs/$(1)/%.o $(call objects,$(1)/support) $(LIBRARY)
	@mkdir -p $$(@D)
	@$$(LINK)
endef
$(foreach folder,tutorials tests benchmarks,$(eval $(call program_rule,$(folder))))

# The peers get all that this processor has
$(BUILD)/programs/benchmarks/%.o: EXTRA_CFLAGS = -O3 -march=native -ffp-contract=fast -fopenmp-simd $(if $(filter avx512,$(KERNEL_SETS)),-mprefer-vector-width=512)
$(call programs,benchmarks) $(call programs,tests): EXTRA_LIBS = $(BLAS_LIBS)

# ---- condsem-solve ----

ifneq ($(shell pkg-config --modversion muparser 2>/dev/null),)
$(call objects,src/cli): EXTRA_CFLAGS = $(shell pkg-config --cflags muparser)
$(BUILD)/bin/condsem-solve: EXTRA_LIBS = $(shell pkg-config --libs muparser) $(if $(filter -lhdf5,$(call petsc,--libs --static)),$(shell pkg-config --libs hdf5-mpi 2>/dev/null || echo -lhdf5))
$(BUILD)/bin/condsem-solve: $(call objects,src/cli) $(LIBRARY)
	@mkdir -p $(@D); echo "  LD $@"
	@$(LINK)
all: $(if $(wildcard src/cli/*.c),$(BUILD)/bin/condsem-solve)
else
all:
	@echo "condsem-solve is left out: pkg-config finds no muparser (Debian: libmuparser-dev)"
endif

# ---- Running ----

.PHONY: tutorials test-programs benchmark-programs
tutorials: $(call programs,tutorials)
test-programs: all tutorials $(call programs,tests)
benchmark-programs: all $(call programs,benchmarks)

run: $(BUILD)/tutorials/paper
	$(MPIEXEC) -n 2 $< -condsem_degree 16 -condsem_elements 8 -k 1 -ksp_type cg -pc_type shell

test: test-programs
	+@BUILD=$(BUILD) MPIEXEC='$(MPIEXEC)' $(PYTHON) tests/run.py $(TESTS)

bench: benchmark-programs
	@BUILD=$(BUILD) MPIEXEC='$(MPIEXEC)' $(PYTHON) benchmarks/run.py $(if $(FULL),--full) $(STUDIES)

-include $(shell find $(BUILD)/objects $(BUILD)/programs $(KERNEL_BUILD) -name '*.d' 2>/dev/null)

endif
