"""make install from the source archive and from a git clone. The sources are built anew, and are gone when the installation is used."""
import os
import shutil
import sys
import unittest

import embedding
import harness
import header
import toolchain

QUICK = ["X86_KERNELS=", "CFLAGS=-O0 -g", "FFLAGS=-O0 -g", "APT=no", f"PYTHON={sys.executable}"]


def make(source, *arguments):
    return harness.run([*toolchain.FRESH_MAKE, "-C", source, *QUICK, *arguments], timeout=900).stdout


def unpack_archive(folder):
    make(harness.ROOT, "dist", f"BUILD={folder}/dist")
    harness.run(["tar", "-xf", folder / f"dist/condsem-{header.VERSION}.tar.gz"], cwd=folder)
    return folder / f"condsem-{header.VERSION}"


def files(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}


@harness.long
class Installed(embedding.Examples):
    @classmethod
    def setUpClass(cls):
        cls.root = toolchain.temporary_folder(cls.addClassCleanup)
        cls.prefix, cls.source = cls.root / "prefix", cls.fetch()
        cls.data = {f"{folder}/{name}" for folder in ("petsc-options", "problems") for name in files(cls.source / folder)}
        cls.has_program = (cls.source / "src/cli").exists() and (harness.BUILD / "bin/condsem-solve").exists()
        cls.install()
        shutil.rmtree(cls.source)

    @classmethod
    def install(cls):
        make(cls.source, "install", f"prefix={cls.prefix}")

    def test_nothing_names_the_source_tree(self):
        self.assertEqual([name for name in files(self.prefix) if os.fsencode(self.source) in (self.prefix / name).read_bytes()], [])

    def test_data_and_program(self):
        self.assertEqual(files(self.prefix / "share/condsem"), self.data)
        self.assertEqual((self.prefix / "bin/condsem-solve").exists(), self.has_program)
        if self.has_program:
            harness.run([self.prefix / "bin/condsem-solve", "-options_file", self.prefix / "share/condsem/problems/nafems-t4.opts"], 2, cwd=self.folder)


class FromArchive(Installed, unittest.TestCase):
    @classmethod
    def fetch(cls):
        return unpack_archive(cls.root)

    @classmethod
    def install(cls):
        """As a packager does it: below DESTDIR, with a tight umask, and then moved into place."""
        stage = cls.root / "a stage"
        where = [f"prefix={cls.prefix}", f"DESTDIR={stage}"]
        harness.run(["sh", "-c", 'umask 077; exec "$@"', "sh", *toolchain.FRESH_MAKE, "-C", cls.source, *QUICK, "install", *where], timeout=900)
        cls.wrote_outside_destdir = cls.prefix.exists()
        staged = stage / cls.prefix.relative_to("/")
        shutil.copytree(staged, cls.prefix, symlinks=True)
        (staged / "share/condsem/mine").parent.mkdir(parents=True, exist_ok=True)
        (staged / "share/condsem/mine").touch()
        make(cls.source, "uninstall", *where, "PETSC_DIR=/nonexistent")
        cls.left = files(staged)

        cls.said_without_fortran = make(cls.source, "install", f"prefix={cls.root}/plain", "FC=/nonexistent")
        make(cls.source, "dist")
        listed = harness.run(["tar", "-tf", cls.source / f"build/condsem-{header.VERSION}.tar.gz"]).stdout
        cls.archives = [set(listed.split()), set(harness.run(["tar", "-tf", cls.root / f"dist/condsem-{header.VERSION}.tar.gz"]).stdout.split())]

    def test_destdir(self):
        self.assertFalse(self.wrote_outside_destdir)
        self.assertEqual([name for name in files(self.prefix) if b"a stage" in (self.prefix / name).read_bytes()], [])
        self.assertEqual([path for path in self.prefix.rglob("*") if not path.stat().st_mode & 0o004], [])

    def test_uninstall_leaves_only_what_is_not_ours(self):
        self.assertEqual(self.left, {"share/condsem/mine"})

    def test_without_a_fortran_compiler(self):
        self.assertIn("Fortran module is left out", self.said_without_fortran)
        self.assertEqual([name for name in files(self.root / "plain") if "fortran" in name], [])
        self.assertCentre(harness.run([toolchain.build(self.folder / "solve.c", self.folder, self.root / "plain")], 2).stdout)

    def test_the_archive_makes_itself_again(self):
        self.assertEqual(*self.archives)


@toolchain.needs("git")
class FromClone(Installed, unittest.TestCase):
    @classmethod
    def fetch(cls):
        origin = harness.ROOT
        if not (origin / ".git").exists():
            origin = unpack_archive(cls.root)
            for command in ["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "Import the archive"]:
                harness.run(["git", *command], cwd=origin)
        harness.run(["git", "clone", origin.as_uri(), cls.root / "clone"])
        return cls.root / "clone"
