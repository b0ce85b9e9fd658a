/*
  Loads that jump, anisotropy, layers and masks that mislead, on problems with known answers

  run: 1,2,4
*/
#include "support/fixture.h"

static PetscErrorCode ExpectValueAt(const Fixture *fixture, const PetscReal x[3], PetscScalar wanted, PetscReal tolerance)
{
  PetscScalar value;

  PetscCall(CondSEMInterpolate(fixture->sem, fixture->u, 1, x, &value));
  ExpectNear(value, wanted, tolerance);
  return 0;
}

static PetscErrorCode ExpectFlow(const Fixture *fixture, PetscInt boundary, PetscScalar wanted, PetscReal tolerance)
{
  PetscScalar flow;

  PetscCall(CondSEMComputeFlow(fixture->sem, boundary, fixture->F, fixture->u, &flow));
  ExpectNear(flow, wanted, tolerance);
  return 0;
}

/* u = 1 on one side, and 0 on the other Dirichlet boundaries */
static PetscErrorCode SolveForUnitDrop(const Fixture *fixture, PetscInt side)
{
  PetscCall(VecSet(fixture->work, 1));
  PetscCall(VecZeroEntries(fixture->u));
  PetscCall(CondSEMCopyBoundary(fixture->sem, side, fixture->work, fixture->u));
  PetscCall(FixtureSolve(fixture, NULL));
  return 0;
}

/* A heater in half of a slab, and then the same heat through half of a side */
static PetscErrorCode HalfOfASlab(void)
{
  Model         model;
  Fixture       fixture;
  ElementValues inHalf = {0};
  Vec           weight;

  PetscCall(UseOptions("-pc_type condsem_auto"));
  ModelSetCube(&model, 2, 4, 2, 2);
  ModelSetTypes(&model, "NDNNNN");
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  FOR_EACH_INDEX(at, model.elements) inHalf[ModelElement(&model, at)] = at[0] < 2;
  PetscCall(FixtureCreateElementVec(&fixture, inHalf, &weight));
  PetscCall(CondSEMAddSource(fixture.sem, weight, NULL, fixture.F));
  PetscCall(CondSEMSolveLoad(fixture.sem, fixture.F, fixture.u));
  PetscCall(ExpectValueAt(&fixture, (PetscReal[]){0, 0.3, 0.6}, 0.375, 1e-9));
  PetscCall(ExpectFlow(&fixture, CONDSEM_XMAX, -0.5, 1e-9));

  PetscCall(VecZeroEntries(fixture.F));
  PetscCall(CondSEMAddPatchFlux(fixture.sem, CONDSEM_ZMAX, weight, NULL, fixture.F));
  PetscCall(CondSEMSolveLoad(fixture.sem, fixture.F, fixture.u));
  PetscCall(VecZeroEntries(fixture.F));
  PetscCall(ExpectFlow(&fixture, CONDSEM_XMAX, -0.5, 1e-9));
  PetscCall(VecDestroy(&weight));
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

static PetscErrorCode HeatContent(const Fixture *fixture, Vec sigma, PetscScalar *heat)
{
  PetscCall(VecZeroEntries(fixture->F));
  PetscCall(CondSEMAddSource(fixture->sem, sigma, fixture->u, fixture->F));
  PetscCall(VecSum(fixture->F, heat));
  return 0;
}

/* Backward Euler steps through insulation and brick keep a uniform temperature, and the heat of any other */
static PetscErrorCode WallOfTwoMaterials(void)
{
  Model   model;
  Fixture fixture;
  Vec     sigma;

  ModelSetCube(&model, 4, 4, 1, 1);
  memcpy(model.edges[0], (PetscReal[]){0, 0.08, 0.1, 0.15, 0.2}, 5 * sizeof(PetscReal));
  ModelSetTypes(&model, "NNNNNN");
  model.lambda = 1.0 / 60;
  for (int e = 0; e < 4; e++) {
    model.kappa[e] = e < 2 ? 0.04 : 1.5;
    model.sigma[e] = e < 2 ? 3e4 : 2e6;
  }
  FOR_EACH_OWN_PC(pc)
  {
    PetscCall(UseOptions("-pc_type %s", *pc));
    PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
    PetscCall(CondSEMGetCoefficients(fixture.sem, NULL, &sigma));
    for (int isUniform = 0; isUniform < 2; isUniform++) {
      PetscScalar before, heat;
      PetscReal   error;

      PetscCall(isUniform ? VecZeroEntries(fixture.u) : FixtureSetNoise(&fixture, NOISE_GUESS, fixture.u));
      PetscCall(VecShift(fixture.u, 293));
      PetscCall(HeatContent(&fixture, sigma, &before));
      for (int step = 0; step < 10; step++) {
        PetscCall(VecScale(fixture.F, model.lambda));
        PetscCall(CondSEMSolveLoad(fixture.sem, fixture.F, fixture.u));
        PetscCall(HeatContent(&fixture, sigma, &heat));
        ExpectNear(heat / before, 1, 1e-13);
      }
      PetscCall(FixtureMeasureError(&fixture, ConstantFunction, &(PetscScalar){293}, &error));
      Expect(isUniform ? error < 1e-10 : error > 0.01, "u is up to %g from 293", error);
    }
    PetscCall(FixtureDestroy(&fixture));
  }
  return 0;
}

/* Two unit cubes side by side, of which one conducts well across the flow only */
static PetscErrorCode AnisotropyAcrossTheFlow(void)
{
  Model   model;
  Fixture fixture;

  ModelSetCube(&model, 4, 2, 1, 2);
  model.edges[0][1] = 1;
  model.edges[0][2] = 2;
  ModelSetTypes(&model, "NNNNDD");
  for (int e = 0; e < 4; e += 2) model.anisotropy[0][e] = model.anisotropy[1][e] = 100;
  FOR_EACH_OWN_PC(pc)
  {
    PetscCall(UseOptions("-pc_type %s -ksp_rtol 1e-12", *pc));
    PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
    PetscCall(SolveForUnitDrop(&fixture, CONDSEM_ZMAX));
    PetscCall(ExpectFlow(&fixture, CONDSEM_ZMAX, 2, 1e-9));
    PetscCall(ExpectFlow(&fixture, CONDSEM_XMIN, 0, 1e-8));
    PetscCall(FixtureDestroy(&fixture));
  }
  return 0;
}

/* In series and side by side, at the largest contrast that the direct solver takes and beyond it */
static PetscErrorCode LayersOfHighContrast(void)
{
  for (int trial = 0; trial < 12; trial++) {
    const int       axis = trial % 3, along = trial / 3 % 2 ? axis : (axis + 1) % 3;
    const PetscReal kappa[4] = {1, trial < 6 ? 1e6 : 1e7, 30, 1e5};
    PetscReal       series = 0, parallel = 0;
    Model           model;
    Fixture         fixture;
    PC              pc;
    PCType          choice;

    NoteTrial("layers along %d, flow along %d, contrast %g", axis, along, kappa[1]);
    PetscCall(UseOptions("-pc_type condsem_auto"));
    ModelSetCube(&model, 6, 4, 4, 4);
    ModelSetTypes(&model, "NNNNNN");
    model.type[2 * along] = model.type[2 * along + 1]                        = CONDSEM_DIRICHLET;
    FOR_EACH_INDEX(at, model.elements) model.kappa[ModelElement(&model, at)] = kappa[at[axis]];
    for (int e = 0; e < 4; e++) {
      series += 0.25 / kappa[e];
      parallel += 0.25 * kappa[e];
    }
    const PetscReal flow = along == axis ? 1 / series : parallel;

    PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
    PetscCall(SolveForUnitDrop(&fixture, 2 * along + 1));
    for (int side = 0; side < 2; side++) PetscCall(ExpectFlow(&fixture, 2 * along + side, side ? flow : -flow, 1e-8 * flow));
    PetscCall(KSPGetPC(fixture.ksp, &pc));
    PetscCall(PCCondSEMAutoGetChoice(pc, &choice));
    Expect(!strcmp(choice, PCCONDSEMFDM) == (trial < 6), "It takes %s", choice);
    PetscCall(FixtureDestroy(&fixture));
  }
  return 0;
}

/* sigma / kappa differs between the layers, so the lowest eigenvector is nearly the constant, and not quite */
static PetscErrorCode FloatingLayersWithLittleMass(void)
{
  static const PetscReal lambdas[] = {1e-4, 1e-7, 1e-10, 1e-14, 1e-20, 1e-40};
  Model                  model;
  Fixture                direct, iterative;

  ModelSetCube(&model, 4, 2, 2, 3);
  ModelSetTypes(&model, "NNPPNN");
  for (int e = 0; e < 12; e++) {
    model.kappa[e] = e < 4 ? 1 : 50;
    model.sigma[e] = e < 8 ? 2 : 0;
  }
  PetscCall(UseOptions("-ksp_type preonly -pc_type condsem_fdm"));
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &direct));
  PetscCall(UseOptions("-ksp_rtol 1e-13"));
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &iterative));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(lambdas); i++) {
    NoteTrial("lambda %g", lambdas[i]);
    for (const Fixture *fixture = &direct; fixture; fixture = fixture == &direct ? &iterative : NULL) {
      Mat A;

      /* The load of a known u, whose level alone is uncertain by epsilon / lambda */
      PetscCall(CondSEMSetLambda(fixture->sem, lambdas[i]));
      PetscCall(CondSEMGetNodalOperator(fixture->sem, &A));
      PetscCall(FixtureSetNoise(fixture, NOISE_GUESS, fixture->work));
      PetscCall(MatMult(A, fixture->work, fixture->F));
      PetscCall(CondSEMSolveLoad(fixture->sem, fixture->F, fixture->u));
      PetscReal least, most;

      PetscCall(VecAXPY(fixture->u, -1, fixture->work));
      PetscCall(VecMin(fixture->u, NULL, &least));
      PetscCall(VecMax(fixture->u, NULL, &most));
      ExpectNear(most, least, 1e-10 + 1e-13 * fabs(most));
    }
  }
  PetscCall(FixtureDestroy(&direct));
  PetscCall(FixtureDestroy(&iterative));
  return 0;
}

static PetscErrorCode ExpectWarning(CondSEM sem, const char text[])
{
  const char *warnings;

  PetscCall(CondSEMGetWarnings(sem, &warnings));
  Expect(text ? strstr(warnings, text) != NULL : !*warnings, "The warnings are \"%s\"", warnings);
  if (text) PetscCall(ExpectInView((PetscObject)sem, text));
  return 0;
}

/* Two ducts that share a face, an edge or a vertex */
static PetscErrorCode DuctsThatTouch(void)
{
  for (int shifted = 0; shifted < 3; shifted++) {
    Model     model;
    Fixture   fixture;
    PetscInt  count;
    PetscReal place[3] = {0, 0, 0};

    ModelSetCube(&model, 8, 10, 2, 2);
    for (int a = 0; a < 3; a++)
      for (int i = 0; i <= model.elements[a]; i++) model.edges[a][i] = i;
    ModelSetTypes(&model, "DDNNNNN");
    FOR_EACH_INDEX(at, model.elements) model.label[ModelElement(&model, at)] = at[1] != (at[0] >= 5 && shifted) || at[2] != (at[0] >= 5 && shifted == 2);
    PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
    PetscCall(CondSEMCountPinches(fixture.sem, &count, place));
    Expect(count == (shifted > 0), "%d pinches", (int)count);
    if (shifted) ExpectNear(hypot(hypot(place[0] - 5, place[1] - 1), place[2] - 0.5 * shifted), 0, 0);
    PetscCall(ExpectWarning(fixture.sem, shifted ? "touch only along an edge or at a vertex in 1 place, such as (5, 1, " : NULL));
    PetscCall(SolveForUnitDrop(&fixture, CONDSEM_XMIN));
    if (shifted < 2) PetscCall(ExpectFlow(&fixture, CONDSEM_XMIN, shifted ? 0.064 : 0.1, shifted ? 5e-4 : 1e-9));
    PetscCall(FixtureDestroy(&fixture));
  }
  return 0;
}

static bool IsKept(const Model *model, PetscInt at[3])
{
  for (int a = 0; a < 3; a++) {
    if (model->type[2 * a] == CONDSEM_PERIODIC) at[a] = (at[a] + model->elements[a]) % model->elements[a];
    if (at[a] < 0 || at[a] >= model->elements[a]) return false;
  }
  return model->label[ModelElement(model, at)] == 0;
}

/* By pairs of elements: a pinch is a step along two axes or three to a kept element, with none kept on the way */
static PetscErrorCode PinchesOfRandomMasks(void)
{
  PetscInt total = 0;

  for (uint64_t seed = 1; seed < 160; seed += 4) {
    const PetscInt three[3] = {3, 3, 3}, two[3] = {2, 2, 2};
    Model          model;
    Fixture        fixture;
    PetscInt       count, twice = 0;

    NoteTrial("seed %d", (int)seed);
    ModelDraw(&model, seed, WorldSize());
    FOR_EACH_INDEX(at, model.elements)
    {
      FOR_EACH_INDEX(i, three)
      {
        const int axes    = (i[0] != 1) + (i[1] != 1) + (i[2] != 1);
        bool      isPinch = axes > 1;

        FOR_EACH_INDEX(part, two)
        {
          const PetscInt step[3] = {part[0] * (i[0] - 1), part[1] * (i[1] - 1), part[2] * (i[2] - 1)};
          const int      taken   = (step[0] != 0) + (step[1] != 0) + (step[2] != 0);

          isPinch &= IsKept(&model, (PetscInt[]){at[0] + step[0], at[1] + step[1], at[2] + step[2]}) == (taken == 0 || taken == axes);
        }
        twice += isPinch;
      }
    }
    PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
    PetscCall(CondSEMCountPinches(fixture.sem, &count, NULL));
    Expect(2 * count == twice, "%d pinches, not %d", (int)count, (int)twice / 2);
    total += count;
    PetscCall(FixtureDestroy(&fixture));
  }
  Expect(total > 20, "The masks have only %d pinches", (int)total);
  return 0;
}

static PetscErrorCode WallThatIsNowhere(void)
{
  CondSEM sem;
  DM      dm;
  Vec     label;

  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  PetscCall(CondSEMGetElementDM(sem, &dm));
  PetscCall(DMCreateGlobalVector(dm, &label));
  PetscCall(VecSetValue(label, 63, 255, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(label));
  PetscCall(VecAssemblyEnd(label));
  PetscCall(CondSEMSetMask(sem, label));
  PetscCall(ExpectWarning(sem, NULL));
  PetscCall(CondSEMSetBoundary(sem, CONDSEM_WALL(1), CONDSEM_NEUMANN, 0));
  PetscCall(ExpectWarning(sem, "wall1 has a type but is nowhere, while wall255 has faces"));
  PetscCall(CondSEMSetBoundary(sem, CONDSEM_WALL(255), CONDSEM_DIRICHLET, 0));
  PetscCall(ExpectWarning(sem, NULL));
  PetscCall(VecDestroy(&label));
  PetscCall(CondSEMDestroy(&sem));
  return 0;
}

/* The edge 3 times 0.1 lies one rounding above 0.3 */
static PetscErrorCode PointsInsideTheElements(void)
{
  const PetscReal edges[5] = {0, 0.1, 0.2, 3 * 0.1, 0.4};
  PetscReal       points[16], weights[16], below = 0, square = 0;
  CondSEM         sem;

  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  PetscCall(CondSEMSetDegree(sem, 3));
  PetscCall(CondSEMSetAxis(sem, 1, 4, edges));
  PetscCall(CondSEMGetQuadrature(sem, 1, points, weights));
  for (int i = 0; i < 16; i++) {
    below += weights[i] * (points[i] < 0.3);
    square += weights[i] * PetscSqr(points[i]);
  }
  ExpectNear(below, 0.3, 1e-15);
  ExpectNear(square, 0.064 / 3, 1e-15);
  ExpectError(CondSEMGetQuadrature(sem, 3, points, weights), "The axis is 3");
  PetscCall(CondSEMDestroy(&sem));
  return 0;
}

static PetscErrorCode SetLastEntry(Vec v, PetscScalar value)
{
  PetscInt size;

  PetscCall(VecGetSize(v, &size));
  PetscCall(VecSetValue(v, size - 1, value, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(v));
  PetscCall(VecAssemblyEnd(v));
  return 0;
}

/* One bad value on the last rank is an error on all, and the problem stays as it was */
static PetscErrorCode BadValuesChangeNothing(void)
{
  static const PetscReal bad[] = {NAN, INFINITY, -1, 0};
  Model                  model;
  Fixture                fixture;
  NodalReference         reference;
  Vec                    good, element, nodal, lent;
  PetscReal              norm;

  PetscCall(UseOptions("-ksp_rtol 1e-13"));
  ModelSetCube(&model, 2, 2, 2, 2);
  ModelSetTypes(&model, "DNNNNN");
  ModelDrawAnisotropy(&model);
  model.factorRange[0] = 2;
  PetscCall(FixtureCreate(PETSC_COMM_WORLD, &model, &fixture));
  PetscCall(NodalReferenceCreate(PETSC_COMM_WORLD, &model, &reference));
  PetscCall(FixtureSetFactors(&fixture, &reference));
  PetscCall(FixtureCreateElementVec(&fixture, model.kappa, &good));
  PetscCall(FixtureCreateElementVec(&fixture, model.kappa, &element));
  PetscCall(CondSEMCreateVec(fixture.sem, &nodal));
  PetscCall(VecSet(nodal, 1));
  PetscCall(VecSet(fixture.work, 5));
  for (int i = 0; i < 4; i++) {
    PetscCall(SetLastEntry(element, bad[i]));
    PetscCall(SetLastEntry(nodal, bad[i]));
    ExpectError(CondSEMSetAnisotropy(fixture.sem, good, NULL, element), "The anisotropy along z is");
    ExpectError(CondSEMSetNodalCoefficients(fixture.sem, nodal, NULL), "at (1, 1, 1), but must be finite and > 0");
    if (i < 3) ExpectError(CondSEMSetNodalCoefficients(fixture.sem, fixture.work, nodal), "The nodal sigma is");
    if (i > 1) continue;
    ExpectError(CondSEMAddSource(fixture.sem, element, NULL, fixture.F), "weight is");
    ExpectError(CondSEMAddSource(fixture.sem, good, nodal, fixture.F), "f is NaN or Inf");
    ExpectError(CondSEMAddPatchFlux(fixture.sem, CONDSEM_XMAX, good, nodal, fixture.F), "g is NaN or Inf");
  }
  ExpectError(CondSEMSetAnisotropy(fixture.sem, NULL, nodal, NULL), "The Vec y must have the layout");
  ExpectError(CondSEMSetNodalCoefficients(fixture.sem, good, NULL), "The Vec kappa must have the layout");
  ExpectError(CondSEMAddSource(fixture.sem, NULL, nodal, fixture.F), "it is NULL");
  ExpectError(CondSEMAddSource(fixture.sem, good, fixture.F, fixture.F), "F must be another Vec");
  ExpectError(CondSEMAddPatchFlux(fixture.sem, CONDSEM_XMIN, good, NULL, fixture.F), "xmin is dirichlet");
  PetscCall(VecNorm(fixture.F, NORM_1, &norm));
  ExpectNear(norm, 0, 0);
  PetscCall(KSPSetType(fixture.ksp, KSPPREONLY));
  ExpectError(CondSEMSolve(fixture.sem, fixture.f, fixture.u), "with nodal coefficients no preconditioner is exact");
  PetscCall(KSPSetType(fixture.ksp, KSPCG));
  PetscCall(SetLastEntry(fixture.f, NAN));
  ExpectError(CondSEMSolve(fixture.sem, fixture.f, fixture.u), "NaN or Inf");
  PetscCall(FixtureSolveAsReference(&fixture, &reference));

  /* What a getter lent may be given for another factor */
  PetscCall(CondSEMGetNodalCoefficients(fixture.sem, &lent, NULL));
  PetscCall(VecCopy(lent, nodal));
  PetscCall(CondSEMSetNodalCoefficients(fixture.sem, NULL, lent));
  PetscCall(CondSEMGetNodalCoefficients(fixture.sem, NULL, &lent));
  PetscCall(ExpectCloseVecs(lent, nodal, 0));
  PetscCall(CondSEMSetAnisotropy(fixture.sem, good, NULL, NULL));
  PetscCall(CondSEMGetAnisotropy(fixture.sem, &lent, NULL, NULL));
  PetscCall(CondSEMSetAnisotropy(fixture.sem, NULL, NULL, lent));
  PetscCall(CondSEMGetAnisotropy(fixture.sem, NULL, NULL, &lent));
  PetscCall(ExpectCloseVecs(lent, good, 0));
  PetscCall(VecDestroy(&good));
  PetscCall(VecDestroy(&element));
  PetscCall(VecDestroy(&nodal));
  PetscCall(NodalReferenceDestroy(&reference));
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

TEST_MAIN(TEST(HalfOfASlab), TEST(WallOfTwoMaterials), TEST(AnisotropyAcrossTheFlow), TEST(LayersOfHighContrast), TEST(FloatingLayersWithLittleMass),
          TEST(DuctsThatTouch), TEST(PinchesOfRandomMasks), TEST(WallThatIsNowhere), TEST(PointsInsideTheElements), TEST(BadValuesChangeNothing))
