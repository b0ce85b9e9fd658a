/*
  Bad input raises a clear error on all ranks, also if one rank alone gives it. The object and the caller's Vecs stay as they were.

  run: 1,3
*/
#include "support/fixture.h"

static Model model;

/* The bad value on the last rank alone */
#define ON_LAST_RANK(bad, good) (WorldRank() == WorldSize() - 1 ? (bad) : (good))

static PetscErrorCode Begin(Fixture *fixture)
{
  ModelSetCube(&model, 2, 3, 2, 4);
  ModelSetTypes(&model, "DRPPNDN");
  model.lambda   = 2;
  model.label[1] = 1;
  ModelDrawCoefficients(&model);
  PetscCall(UseOptions("-ksp_rtol 1e-13"));
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, fixture));
  PetscCall(FixtureCheckSolve(fixture));
  return 0;
}

/* u is still the solution, and the object still finds it */
static PetscErrorCode End(Fixture *fixture)
{
  NodalReference reference;

  PetscCall(NodalReferenceCreate(PETSC_COMM_WORLD, &model, &reference));
  PetscCall(FixtureExpectReference(fixture, &reference));
  PetscCall(FixtureSolveAsReference(fixture, &reference));
  PetscCall(NodalReferenceDestroy(&reference));
  PetscCall(FixtureDestroy(fixture));
  return 0;
}

static PetscErrorCode BadNumbers(void)
{
  const PetscReal bad[] = {-1, NAN, INFINITY};
  Fixture         fixture;

  PetscCall(Begin(&fixture));
  CondSEM sem = fixture.sem;

  ExpectError(CondSEMSetDegree(sem, 0), "The degree is 0, but must be from 1 to 64");
  ExpectError(CondSEMSetDegree(sem, ON_LAST_RANK(65, 2)), "The degree is 65");
  for (int i = 0; i < 3; i++) {
    ExpectError(CondSEMSetLambda(sem, ON_LAST_RANK(bad[i], 1)), "must be finite and >= 0");
    ExpectError(CondSEMSetBoundary(sem, CONDSEM_XMAX, CONDSEM_ROBIN, ON_LAST_RANK(bad[i], 1)), "beta of boundary xmax");
  }
  ExpectError(CondSEMSetBoundary(sem, ON_LAST_RANK(-1, 0), CONDSEM_NEUMANN, 0), "The boundary is -1");
  ExpectError(CondSEMSetBoundary(sem, CONDSEM_WALL(1000000001), CONDSEM_NEUMANN, 0), "The boundary is 1000000006");
  ExpectError(CondSEMSetBoundary(sem, CONDSEM_XMIN, (CondSEMBoundaryType)ON_LAST_RANK(4, 1), 0), "no CondSEMBoundaryType");
  ExpectError(CondSEMSetBoundary(sem, CONDSEM_WALL(2), CONDSEM_PERIODIC, 0), "wall2 cannot be periodic");
  ExpectError(CondSEMSetOperatorType(sem, (CondSEMOperatorType)ON_LAST_RANK(3, 1)), "no CondSEMOperatorType");
  ExpectError(CondSEMSetKernelType(sem, (CondSEMKernelType)ON_LAST_RANK(-1, 0)), "no CondSEMKernelType");
  ExpectError(CondSEMGetAxis(sem, 3, NULL, NULL), "The axis is 3");
  ExpectError(CondSEMGetBoundary(sem, -1, NULL, NULL), "The boundary is -1");
  ExpectError(CondSEMSetLambda(NULL, 1), "not a CondSEM object");
  ExpectError(CondSEMSolve((CondSEM)fixture.u, fixture.f, fixture.u), "not a CondSEM object");
  ExpectError(CondSEMGetKSP(sem, NULL), "is NULL");
  ExpectError(CondSEMCreate(MPI_COMM_NULL, &sem), "MPI_COMM_NULL");
  return End(&fixture);
}

static PetscErrorCode BadAxes(void)
{
  const PetscReal good[] = {0, 1, 2}, bad[][3] = {{0, 1, 1}, {0, 2, 1}, {0, 1, NAN}, {0, 1, INFINITY}};
  CondSEM         sem;
  PetscInt        elements;

  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  for (int i = 0; i < 4; i++) ExpectError(CondSEMSetAxis(sem, 1, 2, ON_LAST_RANK(bad[i], good)), "Edge 2 along y");
  ExpectError(CondSEMSetAxis(sem, 1, 1, ((PetscReal[]){-INFINITY, 0})), "Edge 0 along y");
  ExpectError(CondSEMSetAxis(sem, 1, 1, ((PetscReal[]){-1e308, 1e308})), "along y");
  ExpectError(CondSEMSetAxis(sem, 1, ON_LAST_RANK(0, 2), good), "The number of elements along y is 0");
  ExpectError(CondSEMSetAxis(sem, 1, 2, ON_LAST_RANK(NULL, good)), "are NULL");
  ExpectError(CondSEMSetAxis(sem, ON_LAST_RANK(3, 1), 2, good), "The axis is 3");
  if (WorldSize() > 1) ExpectError(CondSEMSetAxis(sem, 1, ON_LAST_RANK(1, 2), good), "same edges");
  PetscCall(CondSEMGetAxis(sem, 1, &elements, NULL));
  Expect(elements == 4, "The axis has %d elements", (int)elements);
  PetscCall(CondSEMSetUp(sem));
  PetscCall(CondSEMDestroy(&sem));
  return 0;
}

static PetscErrorCode RanksThatDisagree(void)
{
  Fixture fixture;
  Vec     label;

  if (WorldSize() == 1) return 0;
  PetscCall(Begin(&fixture));
  CondSEM sem = fixture.sem;

  PetscCall(CondSEMGetMask(sem, &label));
  ExpectError(CondSEMSetDegree(sem, ON_LAST_RANK(3, 2)), "same degree");
  ExpectError(CondSEMSetLambda(sem, ON_LAST_RANK(3, 2)), "same lambda");
  ExpectError(CondSEMSetBoundary(sem, ON_LAST_RANK(0, 1), CONDSEM_NEUMANN, 0), "same boundary");
  ExpectError(CondSEMSetBoundary(sem, 0, CONDSEM_ROBIN, ON_LAST_RANK(0, 1)), "same boundary type and beta");
  ExpectError(CondSEMSetOperatorType(sem, ON_LAST_RANK(CONDSEM_OPERATOR_TPC, CONDSEM_OPERATOR_TPT)), "same operator type");
  ExpectError(CondSEMSetKernelType(sem, ON_LAST_RANK(CONDSEM_KERNEL_PORTABLE, CONDSEM_KERNEL_AUTO)), "same kernel type");
  ExpectError(CondSEMSetMask(sem, ON_LAST_RANK(NULL, label)), "a Vec and NULL");
  ExpectError(CondSEMSetCoefficients(sem, NULL, ON_LAST_RANK(NULL, label)), "a Vec and NULL");
  PetscCall(UseOptions("%s", ON_LAST_RANK("-condsem_lambda 1", "")));
  ExpectError(CondSEMSetFromOptions(sem), "same -condsem_lambda");
  PetscCall(UseOptions("%s", ON_LAST_RANK("-condsem_bc_wall7 neumann", "")));
  ExpectError(CondSEMSetFromOptions(sem), "same -condsem_bc_wall7");
  return End(&fixture);
}

static PetscErrorCode SettersCalledTooLate(void)
{
  const char *const options[] = {"-condsem_degree 3", "-condsem_elements 3", "-condsem_bc_xmin neumann -condsem_bc_zmin periodic"};
  Fixture           fixture;

  PetscCall(Begin(&fixture));
  ExpectError(CondSEMSetDegree(fixture.sem, 3), "The degree cannot change");
  ExpectError(CondSEMSetAxis(fixture.sem, 0, 1, ((PetscReal[]){0, 1})), "An axis cannot change");
  ExpectError(CondSEMSetBoundary(fixture.sem, CONDSEM_XMIN, CONDSEM_PERIODIC, 0), "periodic cannot change");
  ExpectError(CondSEMSetBoundary(fixture.sem, CONDSEM_YMAX, CONDSEM_NEUMANN, 0), "periodic cannot change");
  for (int i = 0; i < 3; i++) {
    PetscCall(UseOptions("%s -condsem_lambda 9", options[i]));
    ExpectError(CondSEMSetFromOptions(fixture.sem), "cannot change");
  }
  return End(&fixture);
}

/* Each comes with good options, which must not be applied either */
static PetscErrorCode BadOptions(void)
{
  const char *const cases[][2] = {
    {"-condsem_degree 0", "-condsem_degree is \"0\", but must be a whole number from 1 to 64"},
    {"-condsem_degree 65", "from 1 to 64"},
    {"-condsem_degree 2.5", "whole number"},
    {"-condsem_degree 4x", "whole number"},
    {"-condsem_degree 4294967300", "whole number"},
    {"-condsem_degree", "-condsem_degree is \"\""},
    {"-condsem_elements 2,3", "-condsem_elements"},
    {"-condsem_elements 2,3,4,5", "-condsem_elements"},
    {"-condsem_elements 2,3,4,", "-condsem_elements"},
    {"-condsem_elements 2,,4", "-condsem_elements"},
    {"-condsem_elements 2,0,4", "-condsem_elements"},
    {"-condsem_elements 1e30", "-condsem_elements"},
    {"-condsem_lower 0", "-condsem_lower"},
    {"-condsem_upper 1,1,1,1", "-condsem_upper"},
    {"-condsem_upper 1,1,inf", "-condsem_upper"},
    {"-condsem_lower 0,0,1", "-condsem_lower must be below -condsem_upper"},
    {"-condsem_stretch 1,2", "-condsem_stretch"},
    {"-condsem_stretch 0", "positive"},
    {"-condsem_stretch 1,1,1e-30", "nearer to 1"},
    {"-condsem_edges_z 1", "two or more"},
    {"-condsem_edges_z 0,2,1", "edges that increase"},
    {"-condsem_edges_z 0,1,nan", "-condsem_edges_z"},
    {"-condsem_lambda -1", "-condsem_lambda is \"-1\""},
    {"-condsem_lambda nan", "-condsem_lambda"},
    {"-condsem_lambda 1,2", "-condsem_lambda"},
    {"-condsem_bc_ymin open", "one of dirichlet, neumann, robin, periodic"},
    {"-condsem_bc_ymin robin -condsem_beta_ymin -2", "-condsem_beta_ymin"},
    {"-condsem_beta_ymin 2", "0 unless -condsem_bc_ymin is robin"},
    {"-condsem_bc_zmin periodic -condsem_bc_zmax neumann", "both sides"},
    {"-condsem_bc_wall3 periodic", "wall3 cannot be periodic"},
    {"-condsem_beta_wall12 1", "-condsem_beta_wall12"},
    {"-condsem_operator dense", "one of tpt, tpc, mmc"},
    {"-condsem_kernel sse", "one of auto, avx512, avx2, portable, reference"},
  };
  CondSEM             sem;
  PetscInt            degree, elements;
  CondSEMBoundaryType type;

  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    PetscCall(UseOptions("-condsem_degree 3 -condsem_elements 5 -condsem_bc_xmin neumann %s", cases[i][0]));
    ExpectError(CondSEMSetFromOptions(sem), cases[i][1]);
    PetscCall(CondSEMGetDegree(sem, &degree));
    PetscCall(CondSEMGetAxis(sem, 0, &elements, NULL));
    PetscCall(CondSEMGetBoundary(sem, CONDSEM_XMIN, &type, NULL));
    Expect(degree == 8 && elements == 4 && type == CONDSEM_DIRICHLET, "Some of the options were applied");
  }
  PetscCall(CondSEMSetUp(sem));
  PetscCall(CondSEMDestroy(&sem));
  return 0;
}

/* wrong is tried in the place of each Vec of the functions that solve */
static PetscErrorCode CheckWrongVec(const Fixture *fixture, Vec wrong, Vec x)
{
  CondSEM sem = fixture->sem;

  ExpectError(CondSEMSolve(sem, ON_LAST_RANK(wrong, fixture->f), fixture->u), "The Vec f must have the layout of a global Vec of CondSEMGetDM()");
  ExpectError(CondSEMSolve(sem, fixture->f, wrong), "The Vec u");
  ExpectError(CondSEMSolveLoad(sem, wrong, fixture->u), "The Vec F");
  ExpectError(CondSEMCondense(sem, wrong, fixture->u, x), "The Vec F");
  ExpectError(CondSEMCondense(sem, fixture->F, fixture->u, wrong), "The Vec b");
  ExpectError(CondSEMRestrict(sem, wrong, x), "The Vec u");
  ExpectError(CondSEMRestrict(sem, fixture->u, wrong), "The Vec x");
  ExpectError(CondSEMRecover(sem, wrong, x, fixture->u), "The Vec F");
  ExpectError(CondSEMRecover(sem, fixture->F, wrong, fixture->u), "The Vec x");
  ExpectError(CondSEMComputeLoad(sem, wrong, fixture->u), "The Vec f");
  ExpectError(CondSEMCopyBoundary(sem, CONDSEM_XMIN, wrong, fixture->u), "The Vec g");
  ExpectError(CondSEMAddFlux(sem, CONDSEM_XMAX, wrong, fixture->u), "The Vec g");
  ExpectError(CondSEMEvaluate(sem, ConstantFunction, &(PetscScalar){1}, wrong), "The Vec v");
  return 0;
}

/* On one rank it has as many entries as a nodal Vec, in another shape */
static PetscErrorCode CreateTurnedVec(Vec *v)
{
  DM dm;

  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, ModelAxisNodes(&model, 2),
                         ModelAxisNodes(&model, 1), ModelAxisNodes(&model, 0), PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateGlobalVector(dm, v));
  PetscCall(DMDestroy(&dm));
  return 0;
}

static PetscErrorCode BadVecs(void)
{
  Fixture  fixture;
  Mat      A;
  Vec      x, wrong[5] = {NULL};
  PetscInt size;

  PetscCall(Begin(&fixture));
  PetscCall(CondSEMGetOperator(fixture.sem, &A));
  PetscCall(MatCreateVecs(A, &x, NULL));
  PetscCall(VecGetLocalSize(fixture.u, &size));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, ON_LAST_RANK(size + 1, size), PETSC_DETERMINE, &wrong[1]));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, size - (WorldSize() == 1), &wrong[2]));
  PetscCall(VecCreate(PETSC_COMM_WORLD, &wrong[3]));
  PetscCall(CreateTurnedVec(&wrong[4]));
  for (int i = 0; i < 5; i++) {
    NoteTrial("Vec %d", i);
    PetscCall(CheckWrongVec(&fixture, wrong[i], x));
    PetscCall(VecDestroy(&wrong[i]));
  }
  ExpectError(CondSEMSolve(fixture.sem, ON_LAST_RANK(fixture.u, fixture.f), fixture.u), "f and u must be different Vecs");
  ExpectError(CondSEMSolveLoad(fixture.sem, fixture.u, fixture.u), "F and u must be different Vecs");
  ExpectError(CondSEMRecover(fixture.sem, fixture.u, x, fixture.u), "F and u must be different Vecs");
  ExpectError(CondSEMAddFlux(fixture.sem, CONDSEM_XMAX, fixture.u, fixture.u), "must be different Vecs");
  ExpectError(CondSEMAddFlux(fixture.sem, CONDSEM_XMIN, fixture.f, fixture.u), "xmin is dirichlet");
  ExpectError(CondSEMSetMask(fixture.sem, fixture.u), "CondSEMGetElementDM()");
  ExpectError(CondSEMSetCoefficients(fixture.sem, NULL, fixture.u), "The Vec sigma");
  PetscCall(VecDestroy(&x));
  return End(&fixture);
}

static PetscErrorCode NaNOnOneRank(void)
{
  Fixture fixture;
  Mat     A;
  Vec     b, before;

  PetscCall(Begin(&fixture));
  PetscCall(CondSEMGetOperator(fixture.sem, &A));
  PetscCall(MatCreateVecs(A, &b, &before));
  PetscCall(VecSet(before, 7));
  PetscCall(VecCopy(before, b));
  if (WorldRank() == WorldSize() - 1) {
    PetscScalar *F;
    PetscInt     size;

    PetscCall(VecGetLocalSize(fixture.F, &size));
    PetscCall(VecGetArray(fixture.F, &F));
    F[size / 2] = F[size / 2 + 1] = NAN;
    PetscCall(VecRestoreArray(fixture.F, &F));
  }
  ExpectError(CondSEMSolveLoad(fixture.sem, fixture.F, fixture.u), "NaN or Inf");
  ExpectError(CondSEMCondense(fixture.sem, fixture.F, fixture.u, b), "NaN or Inf");
  PetscCall(ExpectCloseVecs(b, before, 0));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&before));
  return End(&fixture);
}

/* An element Vec that is good everywhere but in the element (2, 1, 3) */
static PetscErrorCode CreateSpoiled(const Fixture *fixture, PetscReal good, PetscReal bad, Vec *v)
{
  ElementValues values = {0};

  for (PetscInt e = 0; e < ModelElementCount(&model); e++) values[e] = e == ModelElement(&model, (PetscInt[]){2, 1, 3}) ? bad : good;
  PetscCall(VecDestroy(v));
  PetscCall(FixtureCreateElementVec(fixture, values, v));
  return 0;
}

static PetscErrorCode BadMaterials(void)
{
  const PetscReal bad[] = {-1, NAN, INFINITY};
  Fixture         fixture;
  Vec             v = NULL, good = NULL;

  PetscCall(Begin(&fixture));
  PetscCall(CreateSpoiled(&fixture, 5, 5, &good));
  for (int i = 0; i < 3; i++) {
    PetscCall(CreateSpoiled(&fixture, 1, bad[i], &v));
    ExpectError(CondSEMSetCoefficients(fixture.sem, v, good), "in element (2, 1, 3), but must be finite and > 0");
    ExpectError(CondSEMSetCoefficients(fixture.sem, good, v), "in element (2, 1, 3), but must be finite and >= 0");
    ExpectError(CondSEMSetMask(fixture.sem, v), "in element (2, 1, 3), but must be a whole number");
  }
  PetscCall(CreateSpoiled(&fixture, 1, 0, &v));
  ExpectError(CondSEMSetCoefficients(fixture.sem, v, NULL), "kappa is 0 in element (2, 1, 3)");
  PetscCall(CreateSpoiled(&fixture, 0, 1.5, &v));
  ExpectError(CondSEMSetMask(fixture.sem, v), "label is 1.5 in element (2, 1, 3)");
  PetscCall(CreateSpoiled(&fixture, 0, 1e10, &v));
  ExpectError(CondSEMSetMask(fixture.sem, v), "label is 1e+10");
  ExpectError(CondSEMSetMask(fixture.sem, good), "removes every element");
  PetscCall(VecDestroy(&v));
  PetscCall(VecDestroy(&good));

  /* Without the mask, the NaN that the fixture gave for the removed element counts */
  PetscCall(CondSEMSetMask(fixture.sem, NULL));
  ExpectError(CondSEMSolve(fixture.sem, fixture.f, fixture.u), "in element (1, 0, 0)");
  PetscCall(FixtureSetMask(&fixture));
  return End(&fixture);
}

static PetscErrorCode OutdatedOperator(void)
{
  Fixture fixture;
  Mat     A;
  Vec     x, y;

  PetscCall(Begin(&fixture));
  PetscCall(CondSEMGetOperator(fixture.sem, &A));
  PetscCall(PetscObjectReference((PetscObject)A));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(CondSEMSetBoundary(fixture.sem, CONDSEM_ZMAX, CONDSEM_NEUMANN, 0));
  ExpectError(MatMult(A, x, y), "Call CondSEMGetOperator() again");
  ExpectError(CondSEMRecover(fixture.sem, fixture.F, x, fixture.u), "the present CondSEMGetOperator()");
  PetscCall(FixtureSetBoundaries(&fixture));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&A));
  return End(&fixture);
}

static PetscErrorCode RefusedSolvers(void)
{
  const char *const cases[][2] = {
    {"-condsem_operator tpc -pc_type condsem_fdm", "-pc_type condsem_fdm needs -condsem_operator tpt, not tpc"},
    {"-condsem_operator mmc -pc_type condsem_twolevel", "-pc_type condsem_twolevel needs -condsem_operator tpt, not mmc"},
    {"-condsem_operator tpc -pc_type gamg", "-pc_type gamg needs -condsem_operator tpt, not tpc"},
    {"-condsem_operator mmc -pc_type cholesky", "-pc_type cholesky needs -condsem_operator tpt, not mmc"},
    {"-pc_type condsem", "-pc_type condsem is for a host's nodal system"},
    {"-ksp_type preonly -pc_type shell", "-ksp_type preonly with -pc_type shell"},
    {"-ksp_type preonly -pc_type condsem_twolevel", "-ksp_type preonly with -pc_type condsem_twolevel"},
    {"-ksp_type preonly -pc_type condsem_fdm", "the mask removes elements"},
  };

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    Fixture fixture;

    PetscCall(Begin(&fixture));
    PetscCall(UseOptions("%s", cases[i][0]));
    PetscCall(CondSEMSetFromOptions(fixture.sem));
    ExpectError(CondSEMSolveLoad(fixture.sem, fixture.F, fixture.u), cases[i][1]);
    PetscCall(UseOptions("-ksp_type cg -pc_type shell"));
    PetscCall(CondSEMSetFromOptions(fixture.sem));
    PetscCall(End(&fixture));
  }
  return 0;
}

/* A user's preonly is exact until a material varies. sigma does not count while lambda is 0. */
static PetscErrorCode InexactDirectSolve(void)
{
  Fixture fixture;
  KSP     ksp;
  Mat     A;
  Vec     x, b, varying = NULL;

  ModelSetCube(&model, 2, 3, 2, 4);
  PetscCall(UseOptions("-ksp_type preonly -pc_type condsem_fdm"));
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(CondSEMGetOperator(fixture.sem, &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(CreateSpoiled(&fixture, 1, 2, &varying));
  PetscCall(CondSEMSetCoefficients(fixture.sem, NULL, varying));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(FixtureCheckSolve(&fixture));
  PetscCall(CondSEMSetLambda(fixture.sem, 1));
  ExpectError(CondSEMSolve(fixture.sem, fixture.f, fixture.u), "sigma varies");
  PetscCall(CondSEMSetLambda(fixture.sem, 0));
  PetscCall(CondSEMSetCoefficients(fixture.sem, varying, NULL));
  ExpectError(KSPSolve(ksp, b, x), "kappa varies");
  PetscCall(FixtureSetCoefficients(&fixture));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&varying));
  return End(&fixture);
}

/* 120 unequal elements of degree 64 have 540 GB of face matrices */
static PetscErrorCode FaceMatricesThatDoNotFit(void)
{
  CondSEM sem;

  PetscCall(UseOptions("-condsem_operator mmc -condsem_degree 64 -condsem_elements 120,1,1 -condsem_stretch 1.01"));
  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  PetscCall(CondSEMSetFromOptions(sem));
  ExpectError(CondSEMSetUp(sem), "The face matrices of -condsem_operator mmc would need");
  PetscCall(CondSEMSetOperatorType(sem, CONDSEM_OPERATOR_TPT));
  PetscCall(CondSEMSetUp(sem));
  PetscCall(CondSEMDestroy(&sem));
  return 0;
}

static PetscErrorCode TooFewIterations(void)
{
  Fixture            fixture;
  KSPConvergedReason reason;

  PetscCall(Begin(&fixture));
  PetscCall(KSPSetTolerances(fixture.ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 2));
  PetscCall(CondSEMSolveLoad(fixture.sem, fixture.F, fixture.u));
  PetscCall(KSPGetConvergedReason(fixture.ksp, &reason));
  Expect(reason == KSP_DIVERGED_ITS, "The reason is %s", KSPConvergedReasons[reason]);
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

TEST_MAIN(TEST(BadNumbers), TEST(BadAxes), TEST(RanksThatDisagree), TEST(SettersCalledTooLate), TEST(BadOptions), TEST(BadVecs), TEST(NaNOnOneRank),
          TEST(BadMaterials), TEST(OutdatedOperator), TEST(RefusedSolvers), TEST(InexactDirectSolve), TEST(FaceMatricesThatDoNotFit), TEST(TooFewIterations))
