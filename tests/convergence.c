/*
  The error against a smooth solution falls exponentially with the degree

  run: 1,2
*/
#include "support/fixture.h"

static const PetscReal lambda = 3, beta = 1;

/* u = exp(x) sin(3 y + 1) cos(2 pi z) */
static PetscErrorCode Solution(const PetscReal x[3], PetscScalar *u, void *context)
{
  *u = *(const PetscReal *)context * exp(x[0]) * sin(3 * x[1] + 1) * cos(2 * PETSC_PI * x[2]);
  return 0;
}

/* Dirichlet in y, periodic in z. As du/dx = u, the data in x are multiples of u, as f is. */
static PetscErrorCode MeasureError(PetscInt degree, PetscReal *error)
{
  PetscReal one = 1, source = lambda - 1 + 9 + 4 * PETSC_PI * PETSC_PI, flux[2] = {-1, 1 + beta};
  Model     model;
  Fixture   fixture;

  ModelSetCube(&model, degree, 2, 3, 3);
  ModelStretch(&model, 1.3);
  ModelSetTypes(&model, "NRDDPP");
  model.lambda             = lambda;
  model.beta[CONDSEM_XMAX] = beta;
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(CondSEMEvaluate(fixture.sem, Solution, &source, fixture.F));
  PetscCall(CondSEMComputeLoad(fixture.sem, fixture.F, fixture.F));
  for (int side = CONDSEM_XMIN; side <= CONDSEM_XMAX; side++) {
    PetscCall(CondSEMEvaluate(fixture.sem, Solution, &flux[side], fixture.work));
    PetscCall(CondSEMAddFlux(fixture.sem, side, fixture.work, fixture.F));
  }
  PetscCall(CondSEMEvaluate(fixture.sem, Solution, &one, fixture.u));
  PetscCall(CondSEMSolveLoad(fixture.sem, fixture.F, fixture.u));
  PetscCall(ExpectConverged(fixture.ksp, NULL));
  PetscCall(FixtureMeasureError(&fixture, Solution, &one, error));
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

static PetscErrorCode ErrorFallsExponentially(void)
{
  for (int type = 0; CondSEMOperatorTypes[type + 2]; type++) { /* the list ends with the enum's name, its prefix and NULL */
    PetscReal error = 10;

    PetscCall(UseOptions("-condsem_operator %s -ksp_rtol 1e-14", CondSEMOperatorTypes[type]));
    for (PetscInt degree = 2; degree <= 10; degree += 2) {
      const PetscReal before = error;

      PetscCall(MeasureError(degree, &error));
      Expect(error < before / 30, "The error is %g at degree %d, after %g", error, (int)degree, before);
    }
    Expect(error < 1e-9, "The error is %g at degree 10", error);
  }
  return 0;
}

TEST_MAIN(TEST(ErrorFallsExponentially))
