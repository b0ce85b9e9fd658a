# make            the libraries, condsem-solve, the Fortran module and the Python package, usable where they are
# make run        a first solve on two ranks
# make test       all tests; TESTS=word for some
# make bench      the short benchmarks; FULL=1 for all of them, MFEM_DIR=folder for MFEM as a peer
# make install    into prefix, below DESTDIR; make uninstall takes it out again
# make dist       a source archive
#
# PETSc is found by pkg-config, or at PETSC_DIR and PETSC_ARCH. All output goes to BUILD. FC= leaves Fortran out.

BUILD   ?= build
CFLAGS  ?= -O2 -g
FFLAGS  ?= -O2 -g
OBJCOPY ?= objcopy
MPIEXEC ?= mpiexec
PYTHON  ?= $(firstword $(wildcard /usr/bin/python3) python3)
VERSION := $(shell sed -n 's/^.define CONDSEM_VERSION_[A-Z]* *//p' include/condsem.h | paste -sd.)
MAJOR   := $(firstword $(subst ., ,$(VERSION)))

prefix     ?= /usr/local
bindir     ?= $(prefix)/bin
includedir ?= $(prefix)/include
libdir     ?= $(prefix)/lib
datadir    ?= $(prefix)/share
fmoddir    ?= $(libdir)/fortran/condsem
pythondir  ?= $(shell $(PYTHON) scripts/python-folder.py '$(prefix)' 2>/dev/null || echo '$(prefix)/lib/python3/site-packages')

# Open MPI refuses root, and more ranks than cores, unless it is told. Ranks and BLAS threads must not compete.
export OMPI_ALLOW_RUN_AS_ROOT = 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM = 1
export OMPI_MCA_rmaps_base_oversubscribe = 1
export PRTE_MCA_rmaps_default_mapping_policy = :oversubscribe
export OPENBLAS_NUM_THREADS = 1

.PHONY: all run test bench install uninstall dist clean
.DELETE_ON_ERROR:
.SECONDARY:
.DEFAULT_GOAL := all

GOALS        := $(or $(MAKECMDGOALS),all)
PYTHON_FILES := $(patsubst src/python/%,%,$(wildcard src/python/condsem/*.py src/python/condsem/py.typed))
DATA_FILES    = $(shell find petsc-options problems -type f 2>/dev/null)

ifneq ($(filter install uninstall,$(GOALS)),)
$(foreach name,prefix bindir includedir libdir datadir fmoddir pythondir,$(if $(filter 1/%,$(words $($(name)))$($(name))),,\
  $(error $(name) is "$($(name))", but must be an absolute path without spaces)))
endif

# ---- What needs no PETSc ----

clean:
	rm -rf $(BUILD)

dist:
	@mkdir -p $(BUILD)
	@if [ -e .git ]; then git ls-files; else find . -type f ! -path './build/*' ! -path './$(BUILD)/*' ! -path '*cache*/*' | cut -c3- | sort; fi > $(BUILD)/files
	@tar -czf $(BUILD)/condsem-$(VERSION).tar.gz --owner=0 --group=0 --numeric-owner --transform 's,^,condsem-$(VERSION)/,S' -T $(BUILD)/files
	@echo "Wrote $(BUILD)/condsem-$(VERSION).tar.gz"

INSTALLED = $(includedir)/condsem.h $(bindir)/condsem-solve $(fmoddir)/condsem.mod $(DATA_FILES:%=$(datadir)/condsem/%) \
  $(addprefix $(libdir)/,libcondsem.so libcondsem.so.$(MAJOR) libcondsem.so.$(VERSION) libcondsem.a libcondsem_fortran.a pkgconfig/condsem.pc) \
  $(addprefix $(pythondir)/,$(PYTHON_FILES) condsem/library.txt)

uninstall:
	@rm -f $(INSTALLED:%='$(DESTDIR)%') '$(DESTDIR)$(pythondir)'/condsem/__pycache__/*.pyc
	@find '$(DESTDIR)$(datadir)/condsem' '$(DESTDIR)$(pythondir)/condsem' '$(DESTDIR)$(fmoddir)' -type d -empty -delete 2>/dev/null || true

# ---- Missing Debian packages are installed first, and make starts again. A PETSc of your own, or APT=no, turns this off. ----

PETSC_PC := $(if $(PETSC_DIR),$(firstword $(wildcard $(addprefix $(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig/,PETSc.pc petsc.pc))),PETSc)
petsc     = $(shell pkg-config $(1) $(PETSC_PC) 2>/dev/null)

PETSC_VERSION := $(call petsc,--modversion)
PETSC_LIBDIR  := $(call petsc,--variable=libdir)
BUILD_GOALS   := $(filter-out clean dist uninstall,$(GOALS))

# These choose the system's MPI and BLAS, so they come only with PETSc itself
PETSC_PACKAGES := gcc pkg-config petsc-dev openmpi-bin libopenblas-dev
RUN_PACKAGES   := libmuparser-dev libyaml-dev libhdf5-mpi-dev
TEST_PACKAGES  := $(RUN_PACKAGES) g++ gfortran cmake git python3 python3-numpy python3-scipy python3-matplotlib python3-h5py python3-vtk9 \
  python3-petsc4py python3-setuptools libpetsc$(basename $(PETSC_VERSION))-dev-examples

# sudo drops PETSC_DIR, so make install must neither fetch nor take another PETSc than the one of the build
BUILT_ON := $(if $(filter install,$(GOALS)),$(shell cat $(BUILD)/petsc 2>/dev/null))
ifneq ($(filter-out %$(or $(PETSC_LIBDIR),none),$(lastword $(BUILT_ON))),)
$(error $(BUILD) was built on another PETSc. Give make install the same PETSC_DIR and PETSC_ARCH, or run make first)
endif

ifeq ($(PETSC_DIR)$(filter no,$(APT)),)
ifeq ($(PETSC_VERSION),)
MISSING := $(if $(filter petsc,$(TRIED)),,$(PETSC_PACKAGES) $(RUN_PACKAGES))
else ifneq ($(filter /usr/lib/petscdir/%,$(PETSC_LIBDIR)),)
WANTED  := $(if $(filter test,$(GOALS)),$(TEST_PACKAGES),$(if $(filter run,$(GOALS)),$(RUN_PACKAGES)))
MISSING := $(if $(filter extras,$(TRIED)),,$(shell scripts/install-packages --missing $(WANTED)))
endif
endif

ifeq ($(BUILD_GOALS),)
else ifneq ($(MISSING),)

.PHONY: packages $(BUILD_GOALS)
$(BUILD_GOALS): packages
	@:
packages: $(filter clean,$(GOALS))
	@scripts/install-packages $(if $(PETSC_VERSION),--optional) $(MISSING)
	@$(MAKE) --no-print-directory $(BUILD_GOALS) TRIED='$(TRIED) $(if $(PETSC_VERSION),extras,petsc)'

else ifeq ($(PETSC_VERSION),)
$(error pkg-config finds no PETSc$(if $(PETSC_DIR), in $(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig))
else

# ---- Compilers and flags ----

PETSC_INCLUDES := $(patsubst -I%,%,$(call petsc,--cflags-only-I)) $(call petsc,--variable=includedir)
PETSC_CONF     := $(firstword $(wildcard $(PETSC_INCLUDES:%=%/petscconf.h)))
PETSC_SCALARS  := $(shell sed -nE 's/^.define PETSC_USE_(COMPLEX|REAL_SINGLE|REAL___FLOAT128|REAL___FP16) .*/\1/p' $(PETSC_CONF) /dev/null)
ifneq ($(PETSC_SCALARS),)
$(error CondSEM needs a PETSc with real, double-precision scalars, but $(PETSC_CONF) has $(PETSC_SCALARS:%=PETSC_USE_%))
endif

ifeq ($(origin CC),default)
CC := $(or $(call petsc,--variable=ccompiler),mpicc)
endif
ifeq ($(origin FC),default)
FC := $(call petsc,--variable=fcompiler)
endif
ifeq ($(filter -j%,$(shell echo $$MAKEFLAGS) $(MAKEFLAGS))$(filter clean,$(GOALS)),)
MAKEFLAGS += -j$(shell getconf _NPROCESSORS_ONLN)
endif
WARNINGS     := -Wall -Wextra -Wshadow -Wmissing-prototypes
PETSC_CFLAGS := $(patsubst -I%,-isystem %,$(call petsc,--cflags))
PETSC_LIBS   := $(call petsc,--libs) -Wl,-rpath,$(PETSC_LIBDIR)
# The BLAS and LAPACK that PETSc itself uses
BLAS_LIBS    ?= $(filter -L% -llapack% -lblas% -lopenblas% -lflapack -lfblas -lf2c% -lflexiblas% -lblis% -lflame -lmkl% -lsci% -larmpl% -lgfortran,$(call petsc,--libs --static))
COMPILE       = $(CC) -std=c11 $(WARNINGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP
# Debugging information does not name the build tree
RELATIVE     := '-fdebug-prefix-map=$(CURDIR)=.'

# ---- The library ----

LIBRARY := $(BUILD)/lib/libcondsem.so
LAYERS  := sys basis grid fields operator pc pc/fdm pc/multiscale solve interface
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
	@$(COMPILE) $(RELATIVE) -fPIC -fvisibility=hidden $(if $(X86_KERNELS),-DX86_KERNELS) -Iinclude -Isrc $(PETSC_CFLAGS) -c $< -o $@

# Changes when another PETSc is chosen. It ends with PETSC_LIBDIR.
$(BUILD)/petsc: FORCE
	@mkdir -p $(@D); echo '$(PETSC_CFLAGS) $(PETSC_LIBS)' | cmp -s - $@ || echo '$(PETSC_CFLAGS) $(PETSC_LIBS)' > $@
FORCE:
.PHONY: FORCE

$(LIBRARY): $(OBJECTS)
	@mkdir -p $(@D); echo "  LD $@"
	@$(CC) -shared $(CFLAGS) $(LDFLAGS) -Wl,-soname,libcondsem.so.$(MAJOR),--version-script=src/sys/exports.map $^ $(PETSC_LIBS) -Wl,--as-needed $(BLAS_LIBS) -lm -o $@.$(VERSION)
	@ln -sf libcondsem.so.$(VERSION) $@.$(MAJOR); ln -sf libcondsem.so.$(MAJOR) $@

# One object, so that the short internal names can be made local to it
$(BUILD)/lib/libcondsem.a: $(OBJECTS)
	@mkdir -p $(@D); echo "  AR $@"
	@$(LD) -r $^ -o $(BUILD)/condsem.o
	@$(OBJCOPY) --localize-hidden $(BUILD)/condsem.o
	@rm -f $@; $(AR) rcs $@ $(BUILD)/condsem.o

all: $(LIBRARY) $(BUILD)/lib/libcondsem.a

# ---- Fortran. Its library is static, so a C program that names it takes nothing from it. ----

FORTRAN         := $(and $(FC),$(wildcard $(PETSC_INCLUDES:%=%/petscksp.mod)),$(shell $(FC) --version >/dev/null 2>&1 && echo yes))
FORTRAN_LIBRARY := $(if $(FORTRAN),$(BUILD)/lib/libcondsem_fortran.a)
# gfortran's. The last one takes the folder for module files.
FORTRAN_OPTIONS ?= -Wall -Wno-unused-dummy-argument -ffree-line-length-none $(RELATIVE) -J
FCOMPILE         = $(FC) $(FFLAGS) -I$(BUILD)/fortran $(PETSC_INCLUDES:%=-I%) $(FORTRAN_OPTIONS) $(@D)

$(BUILD)/fortran/condsem.o: $(BUILD)/fortran/cfunctions.o include/condsem.h
$(BUILD)/fortran/%.o: src/fortran/%.F90 $(BUILD)/petsc
	@mkdir -p $(@D); echo "  FC $<"
	@$(FCOMPILE) -fPIC $(join -DMAJOR= -DMINOR= -DPATCH=,$(subst ., ,$(VERSION))) -c $< -o $@

$(BUILD)/lib/libcondsem_fortran.a: $(BUILD)/fortran/condsem.o $(BUILD)/fortran/cfunctions.o $(BUILD)/objects/fortran/glue.o
	@mkdir -p $(@D); echo "  AR $@"
	@rm -f $@; $(AR) rcs $@ $^

all: $(FORTRAN_LIBRARY)

# ---- Python. library.txt tells the package where its library is. ----

$(BUILD)/python/%: src/python/%
	@mkdir -p $(@D); cp $< $@

$(BUILD)/python/condsem/library.txt:
	@mkdir -p $(@D); echo ../../lib/libcondsem.so.$(MAJOR) > $@

all: $(PYTHON_FILES:%=$(BUILD)/python/%) $(BUILD)/python/condsem/library.txt

# ---- condsem.pc. Arguments: the folders of the header, the libraries, the Fortran module and the Python package. ----

pc_file = printf '%s\n' 'includedir=$(1)' 'libdir=$(2)' $(if $(FORTRAN),'fmoddir=$(3)') 'pythondir=$(4)' 'petsclibdir=$(PETSC_LIBDIR)' '' \
  'Name: CondSEM' 'Description: Condensed spectral element solver for PETSc' 'Version: $(VERSION)' \
  'Cflags: -I$${includedir} $(if $(FORTRAN),-I$${fmoddir}) $(call petsc,--cflags)' \
  'Libs: -L$${libdir} -Wl,-rpath,$${libdir} $(if $(FORTRAN),-lcondsem_fortran) -lcondsem $(PETSC_LIBS) -lm' 'Libs.private: $(BLAS_LIBS)'

$(BUILD)/lib/pkgconfig/condsem.pc: FORCE $(FORTRAN_LIBRARY)
	@mkdir -p $(@D)
	@$(call pc_file,$(CURDIR)/include,$(abspath $(BUILD))/lib,$(abspath $(BUILD))/fortran,$(abspath $(BUILD))/python) > $@.new
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@

all: $(BUILD)/lib/pkgconfig/condsem.pc

# ---- Programs, on the public header alone. Each .c file of a folder is one; those of its support/ folder are linked into all. ----

libs     = -L$(BUILD)/lib '-Wl,-rpath,$(1)' -lcondsem $(PETSC_LIBS) $(EXTRA_LIBS) -lm
LINK     = $(CC) $(CFLAGS) $(LDFLAGS) $(filter %.o,$^) $(call libs,$(abspath $(BUILD))/lib) -o $@
objects  = $(patsubst %.c,$(BUILD)/programs/%.o,$(wildcard $(1)/*.c))
programs = $(patsubst %.c,$(BUILD)/%,$(wildcard $(1)/*.c))

$(BUILD)/programs/%.o: %.c $(BUILD)/petsc
	@mkdir -p $(@D); echo "  CC $<"
	@$(COMPILE) $(RELATIVE) -Iinclude $(PETSC_CFLAGS) $(EXTRA_CFLAGS) -c $< -o $@

define program_rule
$(call programs,$(1)): $(BUILD)/$(1)/%: $(BUILD)/programs/$(1)/%.o $(call objects,$(1)/support) $(LIBRARY)
	@mkdir -p $$(@D)
	@$$(LINK)
endef
$(foreach folder,tutorials tests benchmarks,$(eval $(call program_rule,$(folder))))

FORTRAN_PROGRAMS := $(if $(FORTRAN),$(patsubst %.F90,$(BUILD)/%,$(wildcard tutorials/*.F90 tests/*.F90)))
$(FORTRAN_PROGRAMS): $(BUILD)/%: %.F90 $(FORTRAN_LIBRARY) $(LIBRARY)
	@mkdir -p $(@D); echo "  FC $<"
	@$(FCOMPILE) $(LDFLAGS) $< $(FORTRAN_LIBRARY) $(call libs,$(abspath $(BUILD))/lib) -o $@

# The peers get all that this processor has
$(BUILD)/programs/benchmarks/%.o: EXTRA_CFLAGS = -O3 -march=native -ffp-contract=fast -fopenmp-simd $(if $(filter avx512,$(KERNEL_SETS)),-mprefer-vector-width=512)
$(call programs,benchmarks): $(BUILD)/programs/tests/support/grids.o
$(call programs,benchmarks) $(call programs,tests): EXTRA_LIBS = $(BLAS_LIBS)

# MFEM, if MFEM_DIR has it: micromamba create -p build/mfem -c conda-forge --override-channels 'mfem=4.8=mpi_mpich*'
MFEM_DIR  ?= $(BUILD)/mfem
MFEM_PEER := $(if $(wildcard $(MFEM_DIR)/include/mfem.hpp),$(BUILD)/benchmarks/mfem)

$(BUILD)/benchmarks/mfem: benchmarks/mfem/lor.cpp
	@mkdir -p $(@D); echo "  CXX $<"
	@$(CXX) -std=c++17 -Wall -Wextra -Wshadow -O3 -march=native -ffp-contract=fast -isystem $(MFEM_DIR)/include $< \
	  -L$(MFEM_DIR)/lib -Wl,-rpath,$(abspath $(MFEM_DIR))/lib -lmfem -lHYPRE -lmpi -o $@

# ---- condsem-solve ----

MUPARSER := $(shell pkg-config --modversion muparser 2>/dev/null)
CLI      := $(and $(MUPARSER),$(wildcard src/cli/*.c),$(BUILD)/bin/condsem-solve)
CLI_YAML  = $(shell pkg-config --exists yaml-0.1 && echo yaml-0.1)
CLI_HDF5  = $(firstword $(foreach name,hdf5-mpi hdf5,$(shell pkg-config --exists $(name) && echo $(name))))
CLI_FLAGS = $(patsubst -I%,-isystem %,$(shell pkg-config --cflags muparser $(CLI_YAML) $(CLI_HDF5))) $(if $(CLI_YAML),-DHAVE_YAML) $(if $(CLI_HDF5),-DHAVE_HDF5)
CLI_LIBS  = $(shell pkg-config --libs muparser $(CLI_YAML) $(CLI_HDF5))

CLI_OBJECTS := $(call objects,src/cli) $(call objects,src/cli/*)
$(CLI_OBJECTS): EXTRA_CFLAGS = -Isrc $(CLI_FLAGS)
$(BUILD)/bin/condsem-solve: $(CLI_OBJECTS) $(LIBRARY)
	@mkdir -p $(@D); echo "  LD $@"
	@$(LINK) $(CLI_LIBS)

all: $(CLI)
	@$(if $(MUPARSER),:,echo "condsem-solve is left out: pkg-config finds no muparser (Debian: libmuparser-dev)")
	@$(if $(FORTRAN),:,echo "The Fortran module is left out: it needs a Fortran compiler, and PETSc's Fortran modules")

# ---- Installing. What names a folder is made anew: condsem.pc, library.txt and the run path of condsem-solve. ----

put = install -d '$(DESTDIR)$(2)' && install -m 644 $(1) '$(DESTDIR)$(2)'

install: all
	@$(call put,include/condsem.h,$(includedir))
	@$(call put,$(LIBRARY).$(VERSION) $(BUILD)/lib/libcondsem.a $(FORTRAN_LIBRARY),$(libdir))
	@cp -Pf $(LIBRARY) $(LIBRARY).$(MAJOR) '$(DESTDIR)$(libdir)'
	@umask 022; mkdir -p '$(DESTDIR)$(libdir)/pkgconfig'; $(call pc_file,$(includedir),$(libdir),$(fmoddir),$(pythondir)) > '$(DESTDIR)$(libdir)/pkgconfig/condsem.pc'
	@$(call put,$(PYTHON_FILES:%=src/python/%),$(pythondir)/condsem)
	@umask 022; echo '$(libdir)/libcondsem.so.$(MAJOR)' > '$(DESTDIR)$(pythondir)/condsem/library.txt'
	@for file in $(DATA_FILES); do install -D -m 644 $$file '$(DESTDIR)$(datadir)'/condsem/$$file || exit; done
ifneq ($(FORTRAN),)
	@$(call put,$(BUILD)/fortran/condsem.mod,$(fmoddir))
endif
ifneq ($(CLI),)
	@umask 022; mkdir -p '$(DESTDIR)$(bindir)'; $(CC) $(CFLAGS) $(LDFLAGS) $(CLI_OBJECTS) $(call libs,$(libdir)) $(CLI_LIBS) -o '$(DESTDIR)$(bindir)/condsem-solve'
endif
	@echo "Installed. If they are not searched yet: PKG_CONFIG_PATH=$(libdir)/pkgconfig PYTHONPATH=$(pythondir)"

# ---- Running ----

.PHONY: tutorials test-programs benchmark-programs
tutorials: $(call programs,tutorials) $(filter $(BUILD)/tutorials/%,$(FORTRAN_PROGRAMS))
test-programs: all tutorials $(call programs,tests) $(FORTRAN_PROGRAMS)
benchmark-programs: all $(call programs,benchmarks)

run: $(BUILD)/tutorials/paper
	$(MPIEXEC) -n 2 $< -condsem_degree 16 -condsem_elements 8 -k 1 -ksp_type cg -pc_type shell

test: test-programs benchmark-programs
	+@BUILD=$(BUILD) MPIEXEC='$(MPIEXEC)' $(PYTHON) tests/run.py $(TESTS)

bench: benchmark-programs $(MFEM_PEER)
	@BUILD=$(BUILD) MPIEXEC='$(MPIEXEC)' $(PYTHON) benchmarks/run.py $(if $(FULL),--full) $(if $(SMOKE),--smoke) $(STUDIES)

-include $(shell find $(BUILD)/objects $(BUILD)/programs $(KERNEL_BUILD) -name '*.d' 2>/dev/null)

endif
