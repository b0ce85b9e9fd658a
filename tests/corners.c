/*
  Small cases that random problems seldom meet

  run: 1,2
*/
#include "support/fixture.h"

static PetscErrorCode MultiscaleFollowsAnisotropy(void)
{
  Model    model;
  Fixture  fixture, fresh;
  PetscInt iterations, wanted;

  ModelSetCube(&model, 4, 6, 6, 6);
  ModelStretch(&model, 1.5);
  PetscCall(UseOptions("-pc_type condsem_multiscale"));
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(FixtureSetNoise(&fixture, NOISE_SOURCE, fixture.f));
  PetscCall(FixtureSolve(&fixture, NULL));
  for (PetscInt e = 0; e < ModelElementCount(&model); e++) model.anisotropy[1][e] = 1e4;
  PetscCall(FixtureSetCoefficients(&fixture));
  PetscCall(FixtureSolve(&fixture, &iterations));
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fresh));
  PetscCall(FixtureSetNoise(&fresh, NOISE_SOURCE, fresh.f));
  PetscCall(FixtureSolve(&fresh, &wanted));
  ExpectNear(iterations, wanted, 1);
  PetscCall(FixtureDestroy(&fresh));
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

static PetscErrorCode LentFactorForTheOtherField(void)
{
  Model   model;
  Fixture fixture;
  Vec     kappa, sigma;

  ModelSetCube(&model, 2, 2, 2, 2);
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(VecSet(fixture.f, 2));
  PetscCall(VecSet(fixture.work, 3));
  PetscCall(CondSEMSetNodalCoefficients(fixture.sem, fixture.f, fixture.work));
  PetscCall(CondSEMGetNodalCoefficients(fixture.sem, &kappa, &sigma));
  PetscCall(CondSEMSetNodalCoefficients(fixture.sem, sigma, kappa));
  PetscCall(CondSEMGetNodalCoefficients(fixture.sem, &kappa, &sigma));
  PetscCall(ExpectCloseVecs(kappa, fixture.work, 0));
  PetscCall(ExpectCloseVecs(sigma, fixture.f, 0));
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

static PetscErrorCode NegativeBeyondHalf(const PetscReal x[3], PetscScalar *value, PETSC_UNUSED void *context)
{
  *value = x[0] > 0.51 ? -1 : 1;
  return 0;
}

static PetscErrorCode NewMaskUncoversABadFactor(void)
{
  Model   model;
  Fixture fixture;

  ModelSetCube(&model, 3, 2, 2, 2);
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(CondSEMEvaluate(fixture.sem, NegativeBeyondHalf, NULL, fixture.work));
  ModelRemoveBlock(&model, (PetscInt[]){1, 0, 0}, (PetscInt[]){1, 2, 2}, 1);
  PetscCall(FixtureSetMask(&fixture));
  PetscCall(CondSEMSetNodalCoefficients(fixture.sem, fixture.work, NULL));
  PetscCall(FixtureSolve(&fixture, NULL));
  PetscCall(CondSEMSetMask(fixture.sem, NULL));
  ExpectError(CondSEMSolve(fixture.sem, fixture.f, fixture.u), "The nodal kappa is -1");
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

static PetscErrorCode PointOnTheRimButForRounding(void)
{
  Model       model;
  Fixture     fixture;
  PetscScalar value;

  ModelSetCube(&model, 3, 2, 2, 2);
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(VecSet(fixture.u, 7));
  PetscCall(CondSEMInterpolate(fixture.sem, fixture.u, 1, (PetscReal[]){nextafter(1, 2), 0.3 - 0.1 - 0.2, 0.5}, &value));
  ExpectNear(value, 7, 1e-14);
  ExpectError(CondSEMInterpolate(fixture.sem, fixture.u, 1, (PetscReal[]){1 + 1e-12, 0, 0.5}, &value), "outside the domain");
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

/* With a new sigma alone, a region starts and stops floating */
static PetscErrorCode MassComesAndGoes(void)
{
  Model   model;
  Fixture fixture;

  ModelSetCube(&model, 3, 3, 2, 2);
  ModelSetTypes(&model, "NNNNPP");
  model.lambda = 2;
  PetscCall(UseOptions("-ksp_rtol 1e-13"));
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  for (int step = 0; step < 3; step++) {
    for (PetscInt e = 0; e < ModelElementCount(&model); e++) model.sigma[e] = step == 1 ? 0 : 3;
    PetscCall(FixtureSetCoefficients(&fixture));
    PetscCall(FixtureCheckSolve(&fixture));
  }
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

/* The mean of f is removed, however large, and a constant leaves nothing to iterate on */
static PetscErrorCode LargeMean(void)
{
  Model    model;
  Fixture  fixture;
  PetscInt iterations;

  ModelSetCube(&model, 4, 3, 3, 2);
  ModelStretch(&model, 1.3);
  ModelSetTypes(&model, "NNNNNN");
  PetscCall(UseOptions("-ksp_rtol 1e-12"));
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(FixtureSetNoise(&fixture, NOISE_SOURCE, fixture.f));
  PetscCall(FixtureSolve(&fixture, NULL));
  PetscCall(VecCopy(fixture.u, fixture.work));
  PetscCall(VecShift(fixture.f, 1e9));
  PetscCall(FixtureSolve(&fixture, NULL));
  PetscCall(ExpectCloseVecs(fixture.u, fixture.work, 1e-5));
  PetscCall(VecSet(fixture.f, 0.7));
  PetscCall(FixtureSolve(&fixture, &iterations));
  Expect(!iterations, "A constant takes %d iterations", (int)iterations);
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

/* A user's KSP needs a load in the range of the operator. At degree 1 that is one whose entries add up to 0. */
static PetscErrorCode CondensedLoadHasNoMean(void)
{
  Model       model;
  Fixture     fixture;
  PetscScalar sum;
  PetscReal   size;

  ModelSetCube(&model, 1, 5, 4, 3);
  ModelStretch(&model, 1.3);
  ModelSetTypes(&model, "NNNNNN");
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(FixtureSetNoise(&fixture, NOISE_SOURCE, fixture.f));
  PetscCall(VecShift(fixture.f, 1e9));
  PetscCall(CondSEMComputeLoad(fixture.sem, fixture.f, fixture.F));
  PetscCall(CondSEMCondense(fixture.sem, fixture.F, fixture.u, fixture.work));
  PetscCall(VecSum(fixture.work, &sum));
  PetscCall(VecNorm(fixture.work, NORM_1, &size));
  Expect(size > 0.1 && fabs(sum) < 1e-14 * size, "The load of size %g has the sum %g", size, sum);
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

static PetscErrorCode AxesThatDifferInBetaAlone(void)
{
  for (PetscInt degree = 1; degree <= 3; degree += 2) {
    Model   model;
    Fixture fixture;

    ModelSetCube(&model, degree, 3, 3, 3);
    ModelSetTypes(&model, "DRDRDR");
    model.beta[CONDSEM_YMAX] = 5;
    model.beta[CONDSEM_ZMAX] = 0.2;
    PetscCall(UseOptions("-ksp_type preonly -pc_type condsem_fdm"));
    PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
    PetscCall(FixtureCheckSolve(&fixture));
    PetscCall(FixtureDestroy(&fixture));
  }
  return 0;
}

static PetscErrorCode StrongGradingKeepsAnIteration(void)
{
  for (int stretch = 9; stretch <= 11; stretch += 2) {
    Model   model;
    Fixture fixture;
    KSPType type;

    ModelSetCube(&model, 3, 4, 2, 2);
    ModelStretch(&model, stretch);
    PetscCall(UseOptions("-pc_type condsem_auto"));
    PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
    PetscCall(FixtureCheckSolve(&fixture));
    PetscCall(KSPGetType(fixture.ksp, &type));
    Expect(!strcmp(type, stretch < 10 ? KSPPREONLY : KSPCG), "With the stretch %d the KSP is %s", stretch, type);
    PetscCall(FixtureDestroy(&fixture));
  }
  return 0;
}

static PetscErrorCode EightDecades(const PetscReal x[3], PetscScalar *value, PETSC_UNUSED void *context)
{
  *value = pow(1e8, x[0]);
  return 0;
}

/* The flow is 1 over the integral of 1 / kappa */
static PetscErrorCode ContrastInTheNodalFactor(void)
{
  Model       model;
  Fixture     fixture;
  PetscScalar flow;

  ModelSetCube(&model, 12, 6, 1, 1);
  ModelSetTypes(&model, "DDNNNN");
  PetscCall(UseOptions("-pc_type condsem_auto"));
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(CondSEMEvaluate(fixture.sem, EightDecades, NULL, fixture.work));
  PetscCall(CondSEMSetNodalCoefficients(fixture.sem, fixture.work, NULL));
  PetscCall(VecSet(fixture.u, 293));
  PetscCall(VecSet(fixture.work, 294));
  PetscCall(CondSEMCopyBoundary(fixture.sem, CONDSEM_XMAX, fixture.work, fixture.u));
  PetscCall(FixtureSolve(&fixture, NULL));
  PetscCall(CondSEMComputeFlow(fixture.sem, CONDSEM_XMAX, fixture.F, fixture.u, &flow));
  ExpectNear(flow, log(1e8) / (1 - 1e-8), 1e-6);
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

/* Once beta holds the region, no mean is taken off f, and the flows add up to all of -f */
static PetscErrorCode RemovedMeanEndsWithANewBeta(void)
{
  Model       model;
  Fixture     fixture;
  PetscScalar flow, sum = 0;

  ModelSetCube(&model, 1, 2, 1, 1);
  ModelSetTypes(&model, "RNNNNN");
  model.beta[CONDSEM_XMIN] = 0;
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(VecSet(fixture.f, 3));
  PetscCall(CondSEMComputeLoad(fixture.sem, fixture.f, fixture.F));
  PetscCall(FixtureSolve(&fixture, NULL));
  model.beta[CONDSEM_XMIN] = 1;
  PetscCall(FixtureSetBoundaries(&fixture));
  for (int side = CONDSEM_XMIN; side <= CONDSEM_ZMAX; side++) {
    PetscCall(CondSEMComputeFlow(fixture.sem, side, fixture.F, fixture.u, &flow));
    sum += flow;
  }
  ExpectNear(sum, -3, 1e-12);
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

/* At degree 1 without a Dirichlet side, a nodal Vec has the size of a skeleton Vec */
static PetscErrorCode CondensingInPlaceIsRefused(void)
{
  Model   model;
  Fixture fixture;

  ModelSetCube(&model, 1, 2, 2, 2);
  ModelSetTypes(&model, "NNNNNN");
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  ExpectError(CondSEMCondense(fixture.sem, fixture.F, fixture.u, fixture.F), "b must be another Vec");
  ExpectError(CondSEMCondense(fixture.sem, fixture.F, fixture.u, fixture.u), "b must be another Vec");
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

TEST_MAIN(TEST(MultiscaleFollowsAnisotropy), TEST(LentFactorForTheOtherField), TEST(NewMaskUncoversABadFactor), TEST(PointOnTheRimButForRounding),
          TEST(MassComesAndGoes), TEST(LargeMean), TEST(CondensedLoadHasNoMean), TEST(AxesThatDifferInBetaAlone), TEST(StrongGradingKeepsAnIteration),
          TEST(ContrastInTheNodalFactor), TEST(RemovedMeanEndsWithANewBeta), TEST(CondensingInPlaceIsRefused))
