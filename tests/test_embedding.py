"""The examples of docs/embedding.md, against the build tree."""
import re
import shutil
import unittest

import embedding
import harness
import toolchain
from test_plugin import find_source

HOST = """
  Mat A;
  PC  pc;

  PetscCall(CondSEMGetNodalOperator(sem, &A));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
%s
  PetscCall(CondSEMComputeLoad(sem, f, f));
  PetscCall(KSPSolve(ksp, f, u));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPDestroy(&ksp));
"""


class BuildTree(embedding.Examples, unittest.TestCase):
    prefix = harness.BUILD

    def solve_with(self, lines, *options):
        source = self.folder / "solve.c"
        text, count = re.subn(r".*CondSEMSolve.*\n.*\n.*\n", lambda _: lines, source.read_text())
        self.assertEqual(count, 1)
        source.write_text(text)
        return harness.run([toolchain.build(source, self.folder), "-malloc_dump", *options], 2).stdout

    def test_own_ksp(self):
        self.assertCentre(self.solve_with(embedding.block("c", "CondSEMCondense"), "-ksp_rtol", 1e-8))

    def test_attached_pc(self):
        insulated = [word for side in ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax") for word in (f"-condsem_bc_{side}", "neumann")]
        self.assertEqual(self.solve_with(HOST % embedding.block("c", "PCCondSEMSetCondSEM"), "-condsem_lambda", 4, *insulated), "0.2500000\n")

    def test_without_linking(self):
        shutil.copy(find_source("ksp/ksp/tutorials/ex45.c"), self.folder)
        self.assertRegex(self.shell("-dll_append"), r"converged due to \w+ iterations [12]\n")

    def test_no_example_is_left_out(self):
        self.assertEqual(sorted(language for language, _ in embedding.BLOCKS), ["c"] * 3 + ["cmake", "fortran", "python"] + ["sh"] * 6)
