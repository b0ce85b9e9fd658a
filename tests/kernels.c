/*
  Every kernel that this processor has, at every degree

  run: 1 -only MultiplyAtEveryDegree
  run: 1 -only SolveAtEveryDegree
  run: 1,2 -only DiagonalOnRandomProblems
  run: 1 -only MultiplyWithUnequalCoefficients
  run: 1,2 -only InvertAtEveryWidth
  run: 1,2 -only SolveInManyStretches
*/
#include "support/fixture.h"

enum {
  HIGHEST_DEGREE = 64
};

enum {
  MOST_KERNELS = 16
};

typedef struct {
  CondSEMKernelType at[MOST_KERNELS];
  int               count, fast; /* the reference comes after the fast ones */
} Kernels;

/* All that the library names and this processor accepts, whatever their order in the enum */
static PetscErrorCode ListKernels(Kernels *kernels)
{
  CondSEM           sem;
  CondSEMKernelType best;
  bool              hasBest = false;

  *kernels = (Kernels){0};
  PetscCall(CondSEMCreate(PETSC_COMM_SELF, &sem));
  PetscCall(CondSEMGetKernelType(sem, &best));
  for (int type = 0; CondSEMKernelTypes[type + 2]; type++) { /* the list ends with the enum's name, its prefix and NULL */
    if (type == CONDSEM_KERNEL_AUTO || type == CONDSEM_KERNEL_REFERENCE) continue;
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    const PetscErrorCode error = CondSEMSetKernelType(sem, (CondSEMKernelType)type);

    PetscCall(PetscPopErrorHandler());
    if (error == PETSC_ERR_SUP) continue;
    PetscCall(error);
    kernels->at[kernels->fast++] = (CondSEMKernelType)type;
    hasBest |= type == (int)best;
  }
  PetscCall(CondSEMDestroy(&sem));
  Expect(hasBest, "The default kernel, %s, is not among the fast ones", CondSEMKernelTypes[best]);
  kernels->at[kernels->fast] = CONDSEM_KERNEL_REFERENCE;
  kernels->count             = kernels->fast + 1;
  return 0;
}

static PetscErrorCode UseKernel(CondSEM sem, CondSEMKernelType kernel)
{
  CondSEMKernelType used;

  PetscCall(CondSEMSetKernelType(sem, kernel));
  PetscCall(CondSEMGetKernelType(sem, &used));
  Expect(used == kernel, "The kernel is %s", CondSEMKernelTypes[used]);
  return 0;
}

/* Nine unequal elements fill the widest vector and start another. No nodal Vec is made, as those would take most of the time. */
static PetscErrorCode CreateNineElements(PetscInt degree, CondSEM *sem)
{
  PetscCall(UseOptions("-condsem_degree %d -condsem_elements 3,1,3 -condsem_stretch 1.3,1,0.6 -condsem_upper 1,0.4,0.8 -condsem_lambda 5 "
                       "-condsem_bc_xmax neumann -condsem_bc_ymin robin -condsem_beta_ymin 2 -condsem_bc_ymax neumann -condsem_bc_zmin periodic",
                       (int)degree));
  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, sem));
  PetscCall(CondSEMSetFromOptions(*sem));
  return 0;
}

/* Entry i of the diagonal is entry i of A e_i, for about the given number of rows */
static PetscErrorCode CheckDiagonal(Mat A, PetscInt rows)
{
  Vec         diagonal, unit, column;
  PetscInt    size, first, end;
  PetscScalar found, wanted;

  PetscCall(MatCreateVecs(A, &unit, &column));
  PetscCall(VecDuplicate(unit, &diagonal));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecGetSize(unit, &size));
  PetscCall(VecGetOwnershipRange(unit, &first, &end));
  for (PetscInt i = size - 1; i >= 0; i -= 1 + size / rows) {
    PetscCall(VecZeroEntries(unit));
    PetscCall(VecSetValue(unit, i, 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(unit));
    PetscCall(VecAssemblyEnd(unit));
    PetscCall(MatMult(A, unit, column));
    if (i < first || i >= end) continue;
    PetscCall(VecGetValues(diagonal, 1, &i, &found));
    PetscCall(VecGetValues(column, 1, &i, &wanted));
    ExpectNear(found, wanted, 1e-11 * fabs(wanted) + 1e-14);
  }
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecDestroy(&unit));
  PetscCall(VecDestroy(&column));
  return 0;
}

static PetscErrorCode CompareKernels(CondSEM sem)
{
  Kernels kernels;
  Mat     A;
  Vec     x, y, product;

  PetscCall(ListKernels(&kernels));
  PetscCall(UseKernel(sem, CONDSEM_KERNEL_REFERENCE));
  PetscCall(CondSEMGetOperator(sem, &A));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(MatCreateVecs(A, &product, NULL));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(MatMult(A, x, product));
  for (int k = 0; k < kernels.fast; k++) {
    PetscCall(UseKernel(sem, kernels.at[k]));
    PetscCall(CondSEMGetOperator(sem, &A));
    PetscCall(VecSet(y, NAN));
    PetscCall(MatMult(A, x, y));
    PetscCall(ExpectCloseVecs(y, product, 1e-13));
    PetscCall(CheckDiagonal(A, 7));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&product));
  return 0;
}

static PetscErrorCode MultiplyAtEveryDegree(void)
{
  for (PetscInt degree = 1; degree <= HIGHEST_DEGREE; degree++) {
    CondSEM sem;

    PetscCall(CreateNineElements(degree, &sem));
    PetscCall(CompareKernels(sem));
    PetscCall(CondSEMDestroy(&sem));
  }
  return 0;
}

/* The fast kernels scale faces and edges by products of the coefficients, which must not cost digits where those are far apart */
static PetscErrorCode MultiplyWithUnequalCoefficients(void)
{
  const char *const cases[] = {"-condsem_upper 1,1e-6,1", "-condsem_upper 1e-5,1,1e5", "-condsem_lambda 1e40"};

  for (int trial = 0; trial < 12; trial++) {
    CondSEM sem;

    PetscCall(UseOptions("-condsem_degree %d -condsem_elements 3,2,3 -condsem_bc_xmin neumann %s", 2 + trial / 3 * 3, cases[trial % 3]));
    PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
    PetscCall(CondSEMSetFromOptions(sem));
    PetscCall(CompareKernels(sem));
    PetscCall(CondSEMDestroy(&sem));
  }
  return 0;
}

/* With each kernel, condsem_fdm undoes MatMult */
static PetscErrorCode CheckInverse(int degree, int nx, int ny, int nz)
{
  Kernels kernels;
  CondSEM sem;

  PetscCall(ListKernels(&kernels));
  PetscCall(UseOptions("-condsem_degree %d -condsem_elements %d,%d,%d -condsem_upper %d,%d,%d -condsem_lambda 1 -condsem_bc_ymax neumann -pc_type condsem_fdm",
                       degree, nx, ny, nz, nx, ny, nz));
  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  PetscCall(CondSEMSetFromOptions(sem));
  for (int k = 0; k < kernels.fast; k++) {
    Mat A;
    KSP ksp;
    PC  pc;
    Vec x, b, z;

    PetscCall(UseKernel(sem, kernels.at[k]));
    PetscCall(CondSEMSetUp(sem));
    PetscCall(CondSEMGetOperator(sem, &A));
    PetscCall(CondSEMGetKSP(sem, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(MatCreateVecs(A, &x, &b));
    PetscCall(VecDuplicate(x, &z));
    PetscCall(VecSetRandom(x, NULL));
    PetscCall(MatMult(A, x, b));
    PetscCall(PCApply(pc, b, z));
    PetscCall(ExpectCloseVecs(z, x, 1e-11));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&z));
  }
  PetscCall(CondSEMDestroy(&sem));
  return 0;
}

/* The matrix products meet every remainder of their tiles, inner sizes that go in two parts, and sizes that are left to BLAS */
static PetscErrorCode InvertAtEveryWidth(void)
{
  for (int nx = 2; nx <= 42; nx++) PetscCall(CheckInverse(1 + nx % 2, nx, 2 + nx % 9, 2 + nx % 5));
  for (int nx = 2; nx <= 18; nx++) PetscCall(CheckInverse(2 + nx % 2, nx, 2 + nx % 7, 3));
  for (int length = 65; length <= 90; length += 25) {
    PetscCall(CheckInverse(2, length, 3, 2));
    PetscCall(CheckInverse(2, 5, length, 2));
    PetscCall(CheckInverse(2, 3, 5, length));
  }
  return 0;
}

/* The solution for f = 1 between two walls */
static PetscErrorCode Parabola(const PetscReal x[3], PetscScalar *value, void *context)
{
  const int axis = *(int *)context;

  *value = x[axis] * (1 - x[axis]) / 2;
  return 0;
}

/* Entities and interiors take turns on grids that are larger than the cache. Two periodic axes lead back to faces that were passed long ago. */
static PetscErrorCode SolveInManyStretches(void)
{
  for (int axis = 0; axis < 3; axis++) {
    CondSEM sem;
    Vec     f, u, exact;

    PetscCall(
      UseOptions("-condsem_degree %d -condsem_elements 7,5,6 -condsem_bc_%cmin periodic -condsem_bc_%cmin periodic -ksp_type preonly -pc_type condsem_fdm",
                 6 + 3 * axis, "yzx"[axis], "zxy"[axis]));
    PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
    PetscCall(CondSEMSetFromOptions(sem));
    PetscCall(CondSEMCreateVec(sem, &f));
    PetscCall(CondSEMCreateVec(sem, &u));
    PetscCall(CondSEMCreateVec(sem, &exact));
    PetscCall(VecSet(f, 1));
    PetscCall(CondSEMEvaluate(sem, Parabola, &axis, exact));
    PetscCall(CondSEMSolve(sem, f, u));
    PetscCall(ExpectCloseVecs(u, exact, 1e-11));
    PetscCall(VecDestroy(&f));
    PetscCall(VecDestroy(&u));
    PetscCall(VecDestroy(&exact));
    PetscCall(CondSEMDestroy(&sem));
  }
  return 0;
}

/* Random values v at the nodes of an axis, and the mass and stiffness matrices of the axis times v */
typedef struct {
  PetscReal v[LOBATTO_POINTS * MODEL_AXIS], Mv[LOBATTO_POINTS * MODEL_AXIS], Kv[LOBATTO_POINTS * MODEL_AXIS];
} Factor;

static void DrawAxisFactor(const Model *model, const Lobatto *rule, int a, Factor *factor)
{
  const PetscInt p = model->degree;

  *factor = (Factor){0};
  for (PetscInt n = 0; n < ModelAxisNodes(model, a); n++) factor->v[n] = ModelNoise(model, a, n);
  for (PetscInt e = 0; e < model->elements[a]; e++) {
    const PetscReal half = (model->edges[a][e + 1] - model->edges[a][e]) / 2;

    for (PetscInt i = 0; i <= p; i++) {
      factor->Mv[e * p + i] += half * rule->w[i] * factor->v[e * p + i];
      for (PetscInt j = 0; j <= p; j++) factor->Kv[e * p + i] += rule->K[i][j] / half * factor->v[e * p + j];
    }
  }
}

/* A product of three random factors holds every mode, and its load on a box needs no matrix. The solution goes to work. */
static PetscErrorCode SetSeparableProblem(const Fixture *fixture)
{
  const Model   *model    = fixture->model;
  const PetscInt nodes[3] = {ModelAxisNodes(model, 0), ModelAxisNodes(model, 1), ModelAxisNodes(model, 2)};
  Lobatto        rule;
  Factor         factors[3];
  PetscScalar   *u, *F;
  PetscInt       n = 0;

  LobattoCompute(model->degree, &rule);
  for (int a = 0; a < 3; a++) DrawAxisFactor(model, &rule, a, &factors[a]);
  PetscCall(VecGetArrayWrite(fixture->work, &u));
  PetscCall(VecGetArrayWrite(fixture->F, &F));
  FOR_EACH_INDEX(at, nodes)
  {
    const PetscReal x = factors[0].Mv[at[0]], y = factors[1].Mv[at[1]], z = factors[2].Mv[at[2]];

    u[n]   = factors[0].v[at[0]] * factors[1].v[at[1]] * factors[2].v[at[2]];
    F[n++] = model->lambda * x * y * z + factors[0].Kv[at[0]] * y * z + x * factors[1].Kv[at[1]] * z + x * y * factors[2].Kv[at[2]];
  }
  PetscCall(VecRestoreArrayWrite(fixture->work, &u));
  PetscCall(VecRestoreArrayWrite(fixture->F, &F));
  return 0;
}

/* Condense, transform and recover have no reference kernel, so the solution is one that is known */
static PetscErrorCode SolveAtEveryDegree(void)
{
  Kernels kernels;

  PetscCall(ListKernels(&kernels));
  for (PetscInt degree = 1; degree <= HIGHEST_DEGREE; degree++) {
    Model   model;
    Fixture fixture;

    ModelSetCube(&model, degree, degree <= 12 ? 3 : 1, degree <= 12 ? 3 : 1, degree <= 33 ? 2 : 1);
    ModelStretch(&model, 1.4);
    ModelSetTypes(&model, "DNNNND");
    model.lambda = 2;
    PetscCall(UseOptions("-pc_type condsem_fdm -ksp_rtol 1e-12 -ksp_max_it 2"));
    PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
    PetscCall(SetSeparableProblem(&fixture));
    for (int k = 0; k < kernels.count; k++) {
      NoteTrial("degree %d, %s", (int)degree, CondSEMKernelTypes[kernels.at[k]]);
      PetscCall(UseKernel(fixture.sem, kernels.at[k]));
      PetscCall(VecSet(fixture.u, NAN));
      PetscCall(CondSEMCopyBoundary(fixture.sem, CONDSEM_XMIN, fixture.work, fixture.u));
      PetscCall(CondSEMCopyBoundary(fixture.sem, CONDSEM_ZMAX, fixture.work, fixture.u));
      PetscCall(CondSEMSolveLoad(fixture.sem, fixture.F, fixture.u));
      PetscCall(ExpectConverged(fixture.ksp, NULL));
      PetscCall(ExpectCloseVecs(fixture.u, fixture.work, 1e-10));
    }
    PetscCall(FixtureDestroy(&fixture));
  }
  return 0;
}

/* On a periodic axis of one element, two faces of an element are the same unknowns, and their coupling is on the diagonal */
static PetscErrorCode DiagonalOnRandomProblems(void)
{
  const int ranks = WorldSize();
  Kernels   kernels;

  PetscCall(ListKernels(&kernels));
  for (int trial = 0; trial < 48 / ranks; trial++) {
    Model   model;
    Fixture fixture;
    Mat     A;

    if (trial < 24 / ranks) ModelDraw(&model, (uint64_t)trial, ranks);
    else {
      ModelSetCube(&model, 1 + trial % 4, ranks, 1 + trial / 12 % 2, 1);
      ModelSetTypes(&model, trial % 5 ? "PPPPPP" : "RDNNPP");
      model.lambda = 1;
    }
    NoteTrial("%d", trial);
    PetscCall(
      UseOptions("-condsem_operator %s -condsem_kernel %s", CondSEMOperatorTypes[trial % 3], CondSEMKernelTypes[kernels.at[trial / 3 % kernels.count]]));
    PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
    PetscCall(CondSEMGetOperator(fixture.sem, &A));
    PetscCall(CheckDiagonal(A, ranks == 1 ? 1000 : 100));
    PetscCall(FixtureDestroy(&fixture));
  }
  return 0;
}

TEST_MAIN(TEST(MultiplyAtEveryDegree), TEST(SolveAtEveryDegree), TEST(DiagonalOnRandomProblems), TEST(MultiplyWithUnequalCoefficients),
          TEST(InvertAtEveryWidth), TEST(SolveInManyStretches))
