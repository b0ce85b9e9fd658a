/*
  CondSEMComputeFlow(): each boundary's flow is right, and all together balance the source.

  run: 1,4
*/
#include "support/scene.h"

typedef struct {
  Scene               scene;
  CondSEMBoundaryType type[SCENE_BOUNDARIES]; /* periodic sides aside */
  PetscReal           lambda, tolerance;
  Vec                 u, source, load; /* the load of the source alone, and with the fluxes */
} Problem;

#define D CONDSEM_DIRICHLET
#define N CONDSEM_NEUMANN
#define R CONDSEM_ROBIN

static const PetscReal beta = 4, kappa = 3;

static PetscReal Kappa(const int at[3])
{
  (void)at;
  return kappa;
}

static PetscReal One(const int at[3])
{
  (void)at;
  return 1;
}

static PetscErrorCode Begin(Problem *problem, SceneWave f)
{
  KSP ksp;

  PetscCall(SceneCreate(&problem->scene));
  CondSEM sem = problem->scene.sem;

  for (int b = 0; b < SCENE_BOUNDARIES; b++) {
    if (b < 6 && problem->scene.periodic >> b / 2 & 1) problem->type[b] = CONDSEM_PERIODIC;
    PetscCall(CondSEMSetBoundary(sem, b, problem->type[b], beta));
  }
  PetscCall(CondSEMSetLambda(sem, problem->lambda));
  PetscCall(CondSEMGetKSP(sem, &ksp));
  PetscCall(KSPSetTolerances(ksp, 1e-13, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(SceneCreateWave(&problem->scene, f, &problem->source));
  PetscCall(CondSEMComputeLoad(sem, problem->source, problem->source));
  PetscCall(DMCreateGlobalVector(problem->scene.dm, &problem->u));
  PetscCall(DMCreateGlobalVector(problem->scene.dm, &problem->load));
  PetscCall(VecCopy(problem->source, problem->load));
  return 0;
}

/* Adds a wave to the data of a boundary; it replaces Dirichlet values */
static PetscErrorCode AddData(const Problem *problem, int boundary, SceneWave wave)
{
  Vec g;

  PetscCall(SceneCreateWave(&problem->scene, wave, &g));
  if (problem->type[boundary] == D) PetscCall(CondSEMCopyBoundary(problem->scene.sem, boundary, g, problem->u));
  else if (problem->type[boundary] != CONDSEM_PERIODIC) PetscCall(CondSEMAddFlux(problem->scene.sem, boundary, g, problem->load));
  PetscCall(VecDestroy(&g));
  return 0;
}

/* Solves with sigma = 1, checks the balance, and frees all but u and the object */
static PetscErrorCode SolveForFlows(Problem *problem, PetscScalar flows[SCENE_BOUNDARIES])
{
  const PetscReal    volume = problem->scene.masked ? 1 - 0.25 * 0.25 * 0.4 - 0.3 * 0.35 : 1;
  CondSEM            sem    = problem->scene.sem;
  const PetscScalar *means;
  PetscScalar        total = 0, integralOfU, integralOfF;
  PetscInt           regions;

  PetscCall(CondSEMSolveLoad(sem, problem->load, problem->u));
  for (int b = 0; b < SCENE_BOUNDARIES; b++) {
    PetscCall(CondSEMComputeFlow(sem, b, problem->source, problem->u, &flows[b]));
    total += flows[b];
  }
  PetscCall(CondSEMGetRemovedMeans(sem, &regions, &means));
  PetscCall(CondSEMIntegrate(sem, problem->u, &integralOfU));
  PetscCall(VecSum(problem->source, &integralOfF));
  ExpectNear(total, problem->lambda * integralOfU - integralOfF + (regions ? means[0] * volume : 0), 1e-10);
  PetscCall(VecDestroy(&problem->source));
  PetscCall(VecDestroy(&problem->load));
  return 0;
}

static PetscErrorCode End(Problem *problem)
{
  PetscCall(VecDestroy(&problem->u));
  PetscCall(CondSEMDestroy(&problem->scene.sem));
  return 0;
}

/* u is the product of sines. The walls are Dirichlet, since their normal derivative has two values on an edge. */
static PetscErrorCode TestExactSolution(Problem problem)
{
  PetscScalar flows[SCENE_BOUNDARIES];

  PetscCall(Begin(&problem, (SceneWave){.factor = problem.lambda + 3 * kappa * PetscSqr(2 * PETSC_PI)}));
  PetscCall(SceneSetCoefficients(&problem.scene, Kappa, One));
  for (int b = 0; b < SCENE_BOUNDARIES; b++) {
    SceneWave flux = {.factor = b % 2 ? kappa : -kappa};

    flux.order[b / 2 % 3] = 1;
    if (problem.type[b] != D) PetscCall(AddData(&problem, b, flux));
    if (problem.type[b] != N) PetscCall(AddData(&problem, b, (SceneWave){.factor = problem.type[b] == R ? beta : 1}));
  }
  PetscCall(SolveForFlows(&problem, flows));
  for (int b = 0; b < SCENE_BOUNDARIES; b++)
    ExpectNear(flows[b], SceneBoundaryIntegral(&problem.scene, b, (SceneWave){.factor = kappa}, true), problem.tolerance);
  PetscCall(End(&problem));
  return 0;
}

/*
  u is singular here, for kappa jumps and the data disagree where boundaries meet. Still the flow through a Neumann or Robin boundary
  is the integral of g - beta u. Only the walls and xmin have data, so the other Neumann sides let nothing through.
*/
static PetscErrorCode TestGivenFluxes(Problem problem)
{
  PetscScalar flows[SCENE_BOUNDARIES], integralOfU;
  Vec         weighted;

  PetscCall(Begin(&problem, (SceneWave){.factor = 50}));
  PetscCall(SceneSetCoefficients(&problem.scene, SceneKappa, One));
  const SceneWave data[SCENE_BOUNDARIES] = {{.factor = 2}, [6] = {.factor = -30}, {.factor = 3, .order = {1, 0, 0}}};

  for (int b = 0; b < SCENE_BOUNDARIES; b++) PetscCall(AddData(&problem, b, data[b]));
  PetscCall(SolveForFlows(&problem, flows));
  PetscCall(VecDuplicate(problem.u, &weighted));
  for (int b = 0; b < SCENE_BOUNDARIES && problem.tolerance > 0; b++) {
    if (problem.type[b] != N && problem.type[b] != R) continue;
    PetscCall(VecZeroEntries(weighted));
    PetscCall(CondSEMAddFlux(problem.scene.sem, b, problem.u, weighted));
    PetscCall(VecSum(weighted, &integralOfU));
    ExpectNear(flows[b], SceneBoundaryIntegral(&problem.scene, b, data[b], false) - (problem.type[b] == R ? beta * integralOfU : 0), problem.tolerance);
  }
  PetscCall(VecDestroy(&weighted));
  PetscCall(End(&problem));
  return 0;
}

static PetscReal Layers(const int at[3])
{
  return at[0] % 2 ? 0.001 : 1;
}

/* u = 1 on xmin and 0 on xmax: resistances in series, exactly, at any degree */
static PetscErrorCode TestLayers(PetscInt degree)
{
  const PetscReal wanted  = 1 / (0.2 + 0.25 / 0.001 + 0.25 + 0.3 / 0.001);
  Problem         problem = {{degree, .periodic = 4}, .type = {D, D, N, N}};
  PetscScalar     flows[SCENE_BOUNDARIES];
  Vec             one;

  PetscCall(Begin(&problem, (SceneWave){.factor = 0}));
  PetscCall(SceneSetCoefficients(&problem.scene, Layers, One));
  PetscCall(VecDuplicate(problem.u, &one));
  PetscCall(VecSet(one, 1));
  PetscCall(CondSEMCopyBoundary(problem.scene.sem, CONDSEM_XMIN, one, problem.u));
  PetscCall(VecDestroy(&one));
  PetscCall(SolveForFlows(&problem, flows));
  for (int b = 0; b < SCENE_BOUNDARIES; b++) ExpectNear(flows[b], b == CONDSEM_XMIN ? wanted : b == CONDSEM_XMAX ? -wanted : 0, 1e-11);
  PetscCall(End(&problem));
  return 0;
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TestExactSolution((Problem){{.degree = 10}, .type = {D, D, D, D, D, D}, .tolerance = 1e-8}));
  PetscCall(TestExactSolution((Problem){{10, .masked = true}, .type = {D, N, R, D, N, R, D, D}, .lambda = 2, .tolerance = 1e-8}));
  PetscCall(TestExactSolution((Problem){{10, .periodic = 1, .masked = true}, .type = {D, D, R, N, D, N, D, D}, .tolerance = 1e-8}));
  PetscCall(TestGivenFluxes((Problem){{11, .masked = true}, .type = {R, D, N, R, D, N, N, R}, .lambda = 2, .tolerance = 1e-8}));
  /* These float, and a mean is removed */
  PetscCall(TestGivenFluxes((Problem){{11, .masked = true}, .type = {N, N, N, N, N, N, N, N}, .tolerance = 1e-8}));
  PetscCall(TestGivenFluxes((Problem){{11, .periodic = 6, .masked = true}, .type = {N, N, D, D, D, D, N, N}, .tolerance = 1e-8}));
  /* Coarse grids balance too */
  for (PetscInt degree = 1; degree <= 3; degree++) {
    PetscCall(TestGivenFluxes((Problem){{degree, .periodic = 4, .masked = true}, .type = {R, D, N, R, D, D, D, N}, .lambda = 2}));
    PetscCall(TestLayers(degree));
  }
  PetscCall(PetscFinalize());
  return 0;
}
