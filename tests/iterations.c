/*
  The iterations of the preconditioners, against those of an independent NumPy prototype with exact coarse solves: the unit cube,
  Dirichlet sides, lambda = 0, a normally distributed f, and the Euclidean residual reduced by 1e10.

  run: 1 -only AsManyAsThePrototype
  run: 1,2 -only MultigridCoarseSolve
*/
#include "support/fixture.h"

static const char stopping[] = "-ksp_norm_type unpreconditioned -ksp_rtol 1e-10";

typedef enum {
  BOX,
  FICHERA,         /* less an octant, with Dirichlet walls */
  FICHERA_NEUMANN, /* with Neumann walls */
  BUBBLE,          /* kappa = 1000 in a ball */
  PATCHWORK        /* kappa from 1 to 10000 */
} Shape;

typedef struct {
  PetscReal stretch;
  Shape     shape;
  PetscInt  elements, degree;
  PetscInt  iterations[3]; /* shell, condsem_fdm, condsem_twolevel; 0 where the prototype took more than 400 */
} Row;

static const Row rows[] = {
  {1, BOX, 8, 4, {76, 1, 25}},
  {1, BOX, 8, 8, {99, 1, 36}},
  {1.5, BOX, 8, 4, {99, 1, 67}},
  {1.5, BOX, 8, 8, {118, 1, 82}},
  {2, BOX, 8, 4, {108, 1, 104}},
  {2, BOX, 8, 8, {136, 1, 138}},
  {1, FICHERA, 8, 4, {77, 15, 27}},
  {1, FICHERA, 8, 8, {101, 19, 38}},
  {1, FICHERA_NEUMANN, 8, 4, {83, 15, 26}},
  {1, FICHERA_NEUMANN, 8, 8, {109, 16, 37}},
  {1, BUBBLE, 8, 4, {96, 35, 30}},
  {1, BUBBLE, 8, 8, {125, 34, 43}},
  {1, PATCHWORK, 8, 4, {171, 0, 56}},
  {1, PATCHWORK, 8, 8, {234, 0, 83}},
  {1, BOX, 16, 4, {145, 1, 26}},
  {1, FICHERA, 16, 4, {148, 21, 27}},
  {1, BUBBLE, 16, 4, {185, 35, 31}},
};

static void SetModel(const Row *row, Model *model)
{
  const PetscInt E = row->elements, half[3] = {E / 2, E / 2, E / 2};

  ModelSetCube(model, row->degree, E, E, E);
  ModelStretch(model, row->stretch);
  if (row->shape == FICHERA || row->shape == FICHERA_NEUMANN) ModelRemoveBlock(model, half, half, 1);
  if (row->shape == FICHERA_NEUMANN) ModelSetTypes(model, "DDDDDDN");
  FOR_EACH_INDEX(at, model->elements)
  {
    PetscReal *kappa = &model->kappa[ModelElement(model, at)], squaredRadius = 0;

    for (int a = 0; a < 3; a++) squaredRadius += PetscSqr(((PetscReal)at[a] + 0.5) / (PetscReal)E - 0.5);
    if (row->shape == BUBBLE && squaredRadius < 0.3 * 0.3) *kappa = 1000;
    if (row->shape == PATCHWORK) *kappa = pow(10, (double)((at[0] * at[0] + 3 * at[1] + 7 * at[2] + at[0] * at[1] * at[2]) % 5));
  }
}

/* By the Box-Muller transform */
static PetscErrorCode SetNormalSource(const Fixture *fixture)
{
  const Model   *model = fixture->model;
  const PetscInt size  = ModelNodeCount(model);
  PetscScalar   *f;

  PetscCall(PetscMalloc1(size, &f));
  for (PetscInt n = 0; n < size; n++) f[n] = sqrt(-2 * log(fabs(ModelNoise(model, 0, n)))) * cos(PETSC_PI * ModelNoise(model, 1, n));
  PetscCall(FixtureSetNodal(fixture, f, fixture->f));
  PetscCall(PetscFree(f));
  return 0;
}

static PetscErrorCode AsManyAsThePrototype(void)
{
  for (size_t r = 0; r < PETSC_STATIC_ARRAY_LENGTH(rows); r++) {
    Model   model;
    Fixture fixture;

    SetModel(&rows[r], &model);
    PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
    PetscCall(SetNormalSource(&fixture));
    for (int pc = 0; pc < 3; pc++) {
      const PetscInt wanted = rows[r].iterations[pc];
      PetscInt       iterations;

      if (!wanted) continue;
      PetscCall(UseOptions("%s -pc_type %s", stopping, ownPreconditioners[pc]));
      PetscCall(CondSEMSetFromOptions(fixture.sem));
      PetscCall(FixtureSolve(&fixture, &iterations));
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "row %2d, %-16s %3d iterations, prototype %3d\n", (int)r, ownPreconditioners[pc], (int)iterations, (int)wanted));
      Expect(iterations <= PetscMax(wanted + 2, 115 * wanted / 100), "Row %d takes %d iterations, the prototype %d", (int)r, (int)iterations, (int)wanted);
    }
    PetscCall(FixtureDestroy(&fixture));
  }
  return 0;
}

/* A box of 16^3 elements is too large for the default to factor its coarse matrix */
static PetscErrorCode CheckCoarseSolver(const char types[], const char options[], const char viewed[])
{
  Model    model;
  Fixture  fixture;
  PetscInt iterations;

  ModelSetCube(&model, 4, 16, 16, 16);
  ModelSetTypes(&model, types);
  PetscCall(UseOptions("-ksp_type preonly -pc_type condsem_fdm"));
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(SetNormalSource(&fixture));
  PetscCall(FixtureSolve(&fixture, NULL));
  PetscCall(VecCopy(fixture.u, fixture.work));
  PetscCall(UseOptions("-ksp_type cg %s -pc_type condsem_twolevel %s", stopping, options));
  PetscCall(CondSEMSetFromOptions(fixture.sem));
  PetscCall(FixtureSolve(&fixture, &iterations));
  Expect(iterations <= 35, "With the sides %s it takes %d iterations", types, (int)iterations);
  PetscCall(ExpectCloseVecs(fixture.u, fixture.work, 1e-8));
  PetscCall(ExpectInView((PetscObject)fixture.ksp, viewed));
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

static PetscErrorCode MultigridCoarseSolve(void)
{
  const char *const standard = PetscDefined(HAVE_HYPRE) ? "type: hypre" : "type: gamg";

  for (int floats = 0; floats < 2; floats++) {
    PetscCall(CheckCoarseSolver(floats ? "PPNNNN" : "DDDDDD", "", standard));
    PetscCall(CheckCoarseSolver(floats ? "PPNNNN" : "DDDDDD", "-coarse_pc_type gamg", "type: gamg"));
  }
  return 0;
}

TEST_MAIN(TEST(AsManyAsThePrototype), TEST(MultigridCoarseSolve))
