/*
  Calls after which a KSP would report convergence to a wrong answer, or the object would break

  run: 1,2
*/
#include "support/fixture.h"

#define FACTOR "-ksp_type preonly -pc_type redundant"

static PetscErrorCode CreateWithSource(const Model *model, PetscScalar f, Fixture *fixture)
{
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, model, fixture));
  PetscCall(VecSet(fixture->f, f));
  PetscCall(VecZeroEntries(fixture->u));
  return 0;
}

/* The lent KSP, driven by hand, follows lambda; after a new shape its matrix is refused */
static PetscErrorCode AssembledMatrixFollows(void)
{
  Model   model;
  Fixture fixture;
  Mat     A, P;
  Vec     b, x;

  ModelSetCube(&model, 3, 3, 2, 2);
  PetscCall(UseOptions(FACTOR));
  PetscCall(CreateWithSource(&model, 1, &fixture));
  PetscCall(FixtureSolve(&fixture, NULL));
  PetscCall(CondSEMSetLambda(fixture.sem, 100));
  PetscCall(KSPGetOperators(fixture.ksp, &A, &P));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(CondSEMComputeLoad(fixture.sem, fixture.f, fixture.F));
  PetscCall(CondSEMCondense(fixture.sem, fixture.F, fixture.u, b));
  PetscCall(KSPSolve(fixture.ksp, b, x));
  PetscCall(VecZeroEntries(fixture.work));
  PetscCall(CondSEMRecover(fixture.sem, fixture.F, x, fixture.work));
  PetscCall(FixtureSolve(&fixture, NULL));
  PetscCall(ExpectCloseVecs(fixture.work, fixture.u, 1e-12));
  PetscCall(CondSEMSetKernelType(fixture.sem, CONDSEM_KERNEL_REFERENCE));
  ExpectError(MatMult(P, x, b), "unassembled");
  model.lambda = 100;
  PetscCall(FixtureCheckSolve(&fixture));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

static PetscErrorCode CheckStaleFactor(const char type[])
{
  Model   model;
  Fixture fixture;

  ModelSetCube(&model, 3, 3, 2, 2);
  PetscCall(UseOptions("-ksp_type %s -pc_type redundant -ksp_reuse_preconditioner -redundant_ksp_reuse_preconditioner", type));
  PetscCall(CreateWithSource(&model, 1, &fixture));
  PetscCall(FixtureSolve(&fixture, NULL));
  PetscCall(CondSEMSetLambda(fixture.sem, 100));
  ExpectError(CondSEMSolve(fixture.sem, fixture.f, fixture.u), "left a relative residual");
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

static PetscErrorCode StaleFactorIsNoticed(void)
{
  PetscCall(CheckStaleFactor("preonly"));
  PetscCall(CheckStaleFactor("none"));
  return 0;
}

static PetscErrorCode FDMRefusesAHugeContrast(void)
{
  Model   model;
  Fixture fixture;

  ModelSetCube(&model, 3, 3, 2, 2);
  model.kappa[1] = 1e-9;
  PetscCall(UseOptions("-pc_type condsem_fdm"));
  PetscCall(CreateWithSource(&model, 1, &fixture));
  PetscCall(FixtureSetCoefficients(&fixture));
  ExpectError(CondSEMSolve(fixture.sem, fixture.f, fixture.u), "contrast");
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

static PetscErrorCode HeldByXMax(const PetscReal x[3], PetscScalar *u, void *beta)
{
  *u = 1 / *(const PetscReal *)beta + (1 - x[0] * x[0]) / 2;
  return 0;
}

/* f = 1 in an insulated cube with one Robin side */
static PetscErrorCode TinyAndHugeBeta(void)
{
  Model model;

  ModelSetCube(&model, 4, 3, 2, 2);
  ModelSetTypes(&model, "NNNNNN");
  FOR_EACH_OWN_PC(pc)
  {
    for (int exponent = -20; exponent <= 12; exponent += 4) {
      PetscReal beta = pow(10, exponent), error;
      PetscInt  regions;
      Fixture   fixture;

      NoteTrial("beta %g", beta);
      PetscCall(UseOptions("-pc_type %s", *pc));
      PetscCall(CreateWithSource(&model, 1, &fixture));
      PetscCall(CondSEMSetBoundary(fixture.sem, CONDSEM_XMAX, CONDSEM_ROBIN, beta));
      PetscCall(FixtureSolve(&fixture, NULL));
      PetscCall(FixtureMeasureError(&fixture, HeldByXMax, &beta, &error));
      ExpectNear(error, 0, 1e-9 + 1e-12 / beta);
      PetscCall(CondSEMGetRemovedMeans(fixture.sem, &regions, NULL));
      Expect(!regions, "The cube is said to float");
      PetscCall(FixtureDestroy(&fixture));
    }
  }
  return 0;
}

/* The squares of such loads are out of range */
static PetscErrorCode TinyAndHugeLoads(void)
{
  Model   model;
  Fixture fixture;

  ModelSetCube(&model, 4, 3, 2, 2);
  PetscCall(UseOptions("-ksp_rtol 1e-12"));
  PetscCall(CreateWithSource(&model, 1, &fixture));
  PetscCall(FixtureSolve(&fixture, NULL));
  PetscCall(VecCopy(fixture.u, fixture.work));
  for (int exponent = -200; exponent <= 200; exponent += 400) {
    PetscCall(VecSet(fixture.f, pow(10, exponent)));
    PetscCall(FixtureSolve(&fixture, NULL));
    PetscCall(VecScale(fixture.u, pow(10, -exponent)));
    PetscCall(ExpectCloseVecs(fixture.u, fixture.work, 1e-10));
  }
  PetscCall(CondSEMSetLambda(fixture.sem, 1e-300));
  for (int side = CONDSEM_XMIN; side <= CONDSEM_ZMAX; side++) PetscCall(CondSEMSetBoundary(fixture.sem, side, CONDSEM_NEUMANN, 0));
  ExpectError(CondSEMSolve(fixture.sem, fixture.f, fixture.u), "overflows");
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

static PetscErrorCode FailingMonitor(KSP ksp, PetscInt iteration, PetscReal norm, void *context)
{
  (void)iteration, (void)norm, (void)context;
  SETERRQ(PetscObjectComm((PetscObject)ksp), PETSC_ERR_USER, "The monitor fails");
}

static PetscErrorCode ObjectSurvivesErrors(void)
{
  Model   model;
  Fixture fixture;
  Mat     A[2], copy;

  ModelSetCube(&model, 3, 3, 2, 2);
  PetscCall(UseOptions("-ksp_rtol 1e-13"));
  PetscCall(CreateWithSource(&model, 1, &fixture));
  PetscCall(KSPMonitorSet(fixture.ksp, FailingMonitor, NULL, NULL));
  for (int i = 0; i < 3; i++) ExpectError(CondSEMSolve(fixture.sem, fixture.f, fixture.u), "The monitor fails");
  PetscCall(KSPMonitorCancel(fixture.ksp));
  PetscCall(CondSEMGetOperator(fixture.sem, &A[0]));
  PetscCall(CondSEMGetNodalOperator(fixture.sem, &A[1]));
  for (int i = 0; i < 2; i++) ExpectError(MatDuplicate(A[i], MAT_COPY_VALUES, &copy), "cannot be duplicated");
  PetscCall(FixtureCheckSolve(&fixture));
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

/* All of f = 1 is removed, so nothing flows */
static PetscErrorCode FlowKeepsTheRemovedMean(void)
{
  Model       model;
  Fixture     fixture;
  PetscScalar flow;

  ModelSetCube(&model, 3, 3, 2, 2);
  ModelSetTypes(&model, "NNNNNN");
  PetscCall(UseOptions("-ksp_rtol 1e-12"));
  PetscCall(CreateWithSource(&model, 1, &fixture));
  PetscCall(FixtureSolve(&fixture, NULL));
  PetscCall(CondSEMSetKernelType(fixture.sem, CONDSEM_KERNEL_REFERENCE));
  PetscCall(CondSEMComputeLoad(fixture.sem, fixture.f, fixture.F));
  PetscCall(CondSEMComputeFlow(fixture.sem, CONDSEM_XMIN, fixture.F, fixture.u, &flow));
  ExpectNear(flow, 0, 1e-13);
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

/* From 3.26 on PETSc has no such option, and leaves it unread */
static PetscErrorCode DiagonalScaleIsRefused(void)
{
  Model   model;
  Fixture fixture;

  ModelSetCube(&model, 3, 3, 2, 2);
  PetscCall(UseOptions("-ksp_diagonal_scale -ksp_rtol 1e-13"));
  PetscCall(CreateWithSource(&model, 1, &fixture));
#if PETSC_VERSION_LT(3, 26, 0)
  ExpectError(CondSEMSolve(fixture.sem, fixture.f, fixture.u), "-ksp_diagonal_scale would change");
  PetscCall(KSPSetDiagonalScale(fixture.ksp, PETSC_FALSE));
#endif
  PetscCall(FixtureCheckSolve(&fixture));
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

static bool isBroken;

static PetscErrorCode BreakOnLastRank(PC pc, Vec r, Vec z)
{
  if (isBroken && WorldRank() == WorldSize() - 1) PetscCall(PCSetFailedReason(pc, PC_FACTOR_NUMERIC_ZEROPIVOT));
  return VecCopy(r, z);
}

static PetscErrorCode CreateBreaking(PC pc)
{
  PetscCall(PCSetType(pc, PCSHELL));
  return PCShellSetApply(pc, BreakOnLastRank);
}

/* The planes of one rank fail. All ranks must hear of it, and the next solve must not. */
static PetscErrorCode InnerFailureReachesAllRanks(void)
{
  Model              model;
  Fixture            fixture;
  KSPConvergedReason reason;

  ModelSetCube(&model, 3, 4, 3, 3);
  ModelStretch(&model, 3);
  PetscCall(PCRegister("breaking", CreateBreaking));
  for (int raises = 0; raises < 2; raises++) {
    PetscCall(UseOptions("-pc_type condsem_multiscale -planes_pc_type breaking -ksp_rtol 1e-13 -ksp_error_if_not_converged %d", raises));
    PetscCall(CreateWithSource(&model, 1, &fixture));
    isBroken = true;
    if (raises) ExpectError(CondSEMSolve(fixture.sem, fixture.f, fixture.u), "An inner solve of -pc_type condsem_multiscale has failed");
    else {
      PetscCall(CondSEMSolve(fixture.sem, fixture.f, fixture.u));
      PetscCall(KSPGetConvergedReason(fixture.ksp, &reason));
      Expect(reason == KSP_DIVERGED_PC_FAILED, "The reason is %s", KSPConvergedReasons[reason]);
    }
    isBroken = false;
    PetscCall(FixtureCheckSolve(&fixture));
    PetscCall(KSPSetTolerances(fixture.ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1));
    if (raises) ExpectError(CondSEMSolveLoad(fixture.sem, fixture.F, fixture.u), "DIVERGED_ITS");
    PetscCall(FixtureDestroy(&fixture));
  }
  return 0;
}

static int positiveSetUps;

static PetscErrorCode ExpectPositive(PC pc)
{
  Mat       P;
  PetscBool isKnown, isSPD;

  PetscCall(PCGetOperators(pc, NULL, &P));
  PetscCall(MatIsSPDKnown(P, &isKnown, &isSPD));
  Expect(isKnown && isSPD, "The matrix is not known as SPD after %d set-ups", positiveSetUps);
  positiveSetUps++;
  return 0;
}

static PetscErrorCode CreatePositive(PC pc)
{
  PetscCall(CreateBreaking(pc));
  return PCShellSetSetUp(pc, ExpectPositive);
}

static PetscErrorCode InnerMatricesStayPositive(void)
{
  const char *const solvers[] = {"condsem_twolevel -coarse_pc_type", "condsem_multiscale -coarse_pc_type", "condsem_multiscale -planes_pc_type"};
  Model             model;
  Fixture           fixture;

  ModelSetCube(&model, 3, 4, 3, 3);
  ModelStretch(&model, 3);
  PetscCall(PCRegister("positive", CreatePositive));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(solvers); i++) {
    PetscCall(UseOptions("-pc_type %s positive", solvers[i]));
    PetscCall(CreateWithSource(&model, 1, &fixture));
    positiveSetUps = 0;
    for (int lambda = 0; lambda < 3; lambda++) {
      PetscCall(CondSEMSetLambda(fixture.sem, lambda));
      PetscCall(FixtureSolve(&fixture, NULL));
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &positiveSetUps, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD)); /* a rank may have no plane */
    Expect(positiveSetUps >= 3, "There were %d set-ups", positiveSetUps);
    PetscCall(FixtureDestroy(&fixture));
  }
  return 0;
}

TEST_MAIN(TEST(InnerMatricesStayPositive), TEST(DiagonalScaleIsRefused), TEST(InnerFailureReachesAllRanks), TEST(AssembledMatrixFollows),
          TEST(StaleFactorIsNoticed), TEST(FDMRefusesAHugeContrast), TEST(TinyAndHugeBeta), TEST(TinyAndHugeLoads), TEST(ObjectSurvivesErrors),
          TEST(FlowKeepsTheRemovedMean))
