"""Building against CondSEM as a user does: by pkg-config, and with a make that knows nothing of the one that runs the tests."""
import functools
import os
import shlex
import shutil
import sys
import tempfile
import unittest
from pathlib import Path

import harness

FRESH_MAKE = ["env", *(f"-u{name}" for name in ("MAKEFLAGS", "MAKELEVEL", "MFLAGS", "BUILD", "KERNEL_BUILD", "CFLAGS", "LDFLAGS", "DESTDIR", "TRIED")), "make"]
HAS_FORTRAN = (harness.BUILD / "lib/libcondsem_fortran.a").exists()
needs_fortran = unittest.skipUnless(HAS_FORTRAN, "the Fortran module is not built")


def needs(*commands):
    missing = [command for command in commands if not shutil.which(command)]
    return unittest.skipIf(missing, f"needs {', '.join(missing)}")


@functools.lru_cache(maxsize=None)
def has_petsc4py():
    """Debian has one for its default PETSc, and none for the debug build."""
    own = {"PYTHONPATH": os.environ.get("PYTHONPATH", "")}
    return not harness.run([sys.executable, "-c", "import petsc4py"], check=False, env=own).returncode


def require_petsc4py():
    if not has_petsc4py():
        raise unittest.SkipTest("this PETSc has no petsc4py")


def python_path(folder):
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))}


def temporary_folder(add_cleanup):
    folder = tempfile.TemporaryDirectory()
    add_cleanup(folder.cleanup)
    return Path(folder.name).resolve()


def pkg_config(prefix, *options):
    return shlex.split(harness.run(["pkg-config", *options, prefix / "lib/pkgconfig/condsem.pc"]).stdout)


def program_flags():
    """What condsem-solve is compiled and linked with, beyond the library and PETSc: muparser, and YAML, HDF5 and iconv as they were found."""
    return shlex.split((harness.BUILD / "bin/flags").read_text())


def binutil(name):
    """The compiler's own, since conda has none by the plain names."""
    return harness.run(["mpicc", f"-print-prog-name={name}"]).stdout.strip()


def build(source, folder, prefix=harness.BUILD):
    """Returns the program. It gets the flags that the library was built with, which may ask for a sanitizer."""
    compiler = {".c": ["mpicc"], ".cpp": ["mpicxx"], ".F90": ["mpif90", "-ffree-line-length-none"]}[source.suffix]
    inherited = shlex.split(os.environ.get("LDFLAGS", "")) if prefix == harness.BUILD else []
    program = folder / f"{source.stem}-{source.suffix[1:]}"
    harness.run([*compiler, source, *pkg_config(prefix, "--cflags", "--libs"), *inherited, "-o", program], cwd=folder)
    return program
