/*
  Preconditioners that the user has built in code keep their parts through errors and nodal coefficients

  run: 1,2
*/
#include "support/fixture.h"

static PetscErrorCode FailOnDemand(KSP ksp, PETSC_UNUSED PetscInt iteration, PETSC_UNUSED PetscReal norm, void *fails)
{
  PetscCheck(!*(bool *)fails, PetscObjectComm((PetscObject)ksp), PETSC_ERR_USER, "The monitor fails");
  return 0;
}

/* Aggregates of five rows */
static PetscErrorCode GiveInterpolation(const Fixture *fixture, PC pc)
{
  Mat      A, P;
  PetscInt first, end, firstColumn;

  PetscCall(CondSEMGetOperator(fixture->sem, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - first, (end - first + 4) / 5, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &P));
  PetscCall(MatGetOwnershipRangeColumn(P, &firstColumn, NULL));
  for (PetscInt row = first; row < end; row++) PetscCall(MatSetValue(P, row, firstColumn + (row - first) / 5, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscCall(PCMGSetInterpolation(pc, 1, P));
  PetscCall(MatDestroy(&P));
  return 0;
}

static PetscErrorCode GiveHalves(const Fixture *fixture, PC pc)
{
  Mat      A;
  IS       half;
  PetscInt first, end;

  PetscCall(CondSEMGetOperator(fixture->sem, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (int i = 0; i < 2; i++) {
    PetscCall(ISCreateStride(PETSC_COMM_WORLD, (end - first + 1 - i) / 2, first + i, 2, &half));
    PetscCall(PCFieldSplitSetIS(pc, i ? "odd" : "even", half));
    PetscCall(ISDestroy(&half));
  }
  return 0;
}

/* The error comes from the outer KSP, and then from one inside the PC */
static PetscErrorCode CheckThroughErrors(const Fixture *fixture, KSP inner)
{
  bool fails[2] = {false, false};

  PetscCall(KSPMonitorSet(fixture->ksp, FailOnDemand, &fails[0], NULL));
  PetscCall(KSPMonitorSet(inner, FailOnDemand, &fails[1], NULL));
  for (int round = 0; round < 4; round++) {
    PetscCall(VecSet(fixture->f, 1));
    PetscCall(VecZeroEntries(fixture->u));
    PetscCall(VecSet(fixture->work, 1));
    PetscCall(CondSEMSetNodalCoefficients(fixture->sem, round / 2 ? fixture->work : NULL, NULL));
    fails[round % 2] = true;
    ExpectError(CondSEMSolve(fixture->sem, fixture->f, fixture->u), "The monitor fails");
    fails[round % 2] = false;
    PetscCall(FixtureSolve(fixture, NULL));
    PetscCall(CondSEMSetNodalCoefficients(fixture->sem, NULL, NULL));
    PetscCall(FixtureCheckSolve(fixture));
  }
  PetscCall(KSPMonitorCancel(fixture->ksp));
  PetscCall(KSPMonitorCancel(inner));
  return 0;
}

static PetscErrorCode OwnInterpolation(void)
{
  Model   model;
  Fixture fixture;
  PC      pc;
  KSP     smoother;

  ModelSetCube(&model, 3, 3, 2, 2);
  PetscCall(UseOptions(
    "-ksp_rtol 1e-13 -pc_type mg -pc_mg_levels 2 -pc_mg_galerkin pmat -pc_use_amat 0 -mg_levels_pc_type jacobi -mg_levels_ksp_norm_type preconditioned"));
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(KSPGetPC(fixture.ksp, &pc));
  PetscCall(GiveInterpolation(&fixture, pc));
  PetscCall(FixtureCheckSolve(&fixture));
  PetscCall(PCMGGetSmoother(pc, 1, &smoother));
  PetscCall(CheckThroughErrors(&fixture, smoother));
  ModelSetTypes(&model, "DNDDDD");
  PetscCall(FixtureSetBoundaries(&fixture));
  ExpectError(CondSEMSolve(fixture.sem, fixture.f, fixture.u), "PCMGSetInterpolation");
  PetscCall(GiveInterpolation(&fixture, pc));
  PetscCall(FixtureCheckSolve(&fixture));
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

static PetscErrorCode OwnFields(void)
{
  Model    model;
  Fixture  fixture;
  PC       pc;
  KSP     *splits;
  PetscInt count;

  ModelSetCube(&model, 3, 3, 2, 2);
  PetscCall(UseOptions("-ksp_rtol 1e-13 -pc_type fieldsplit -pc_fieldsplit_type additive -fieldsplit_odd_ksp_type richardson -fieldsplit_odd_ksp_max_it 1"));
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(KSPGetPC(fixture.ksp, &pc));
  PetscCall(GiveHalves(&fixture, pc));
  PetscCall(FixtureCheckSolve(&fixture));
  PetscCall(PCFieldSplitGetSubKSP(pc, &count, &splits));
  PetscCall(CheckThroughErrors(&fixture, splits[1]));
  PetscCall(PetscFree(splits));
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

TEST_MAIN(TEST(OwnInterpolation), TEST(OwnFields))
