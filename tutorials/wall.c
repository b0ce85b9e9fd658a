static const char help[] = "A wall of insulation and brick, at 293 K, is heated on its brick side. Backward Euler steps sigma u_t = div(kappa grad u).\n"
                           "  -flux <100>  the heating, in W/m^2; all other sides are insulated\n"
                           "  -dt <60>     the length of a step, in seconds\n"
                           "  -steps <10>  their number\n\n";

/*
  A step solves  sigma u_new / dt - div(kappa grad u_new) = sigma u / dt.  Its source jumps where sigma does, and no nodal Vec can hold
  that: a node between the materials has one value for both. So sigma is the weight of CondSEMAddSource(), and no heat is made or lost.
*/
#include <condsem.h>
#include "finish.h"

static const PetscReal edges[] = {0, 0.08, 0.1, 0.15, 0.2}; /* in metres; the brick begins at 0.1 */

static PetscErrorCode CreateElementVec(CondSEM sem, PetscScalar insulation, PetscScalar brick, Vec *v)
{
  const PetscScalar *centres;
  PetscScalar       *values;
  PetscInt           count;
  DM                 dm;
  Vec                coordinates;

  PetscCall(CondSEMGetElementDM(sem, &dm));
  PetscCall(DMGetCoordinates(dm, &coordinates));
  PetscCall(DMCreateGlobalVector(dm, v));
  PetscCall(VecGetLocalSize(*v, &count));
  PetscCall(VecGetArrayRead(coordinates, &centres));
  PetscCall(VecGetArray(*v, &values));
  for (PetscInt e = 0; e < count; e++) values[e] = centres[3 * e] < edges[2] ? insulation : brick;
  PetscCall(VecRestoreArray(*v, &values));
  PetscCall(VecRestoreArrayRead(coordinates, &centres));
  return 0;
}

/* F is the load of sigma u, and so its sum is the heat in the wall */
static PetscErrorCode ComputeHeatLoad(CondSEM sem, Vec sigma, Vec u, Vec F)
{
  PetscCall(VecZeroEntries(F));
  PetscCall(CondSEMAddSource(sem, sigma, u, F));
  return 0;
}

int main(int argc, char **argv)
{
  const PetscReal places[] = {edges[0], 0.5, 0.5, edges[2], 0.5, 0.5, edges[4], 0.5, 0.5};
  PetscReal       flux = 100, dt = 60;
  PetscScalar     before, after, temperatures[3];
  PetscInt        steps = 10;
  CondSEM         sem;
  KSP             ksp;
  PC              pc;
  Vec             kappa, sigma, g, F, u;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-flux", &flux, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-dt", &dt, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
  if (!(dt > 0) || steps < 1) PetscCall(Fail("there is no step to take", "-dt and -steps must be positive"));

  /* One square metre of wall. The materials are layers, which condsem_auto solves directly. */
  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  PetscCall(CondSEMSetAxis(sem, 0, 4, edges));
  for (PetscInt axis = 1; axis < 3; axis++) PetscCall(CondSEMSetAxis(sem, axis, 1, (PetscReal[]){0, 1}));
  for (PetscInt side = CONDSEM_XMIN; side <= CONDSEM_ZMAX; side++) PetscCall(CondSEMSetBoundary(sem, side, CONDSEM_NEUMANN, 0));
  PetscCall(CondSEMGetKSP(sem, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCCONDSEMAUTO));
  PetscCall(CondSEMSetFromOptions(sem));
  PetscCall(CreateElementVec(sem, 0.04, 1.5, &kappa)); /* W/(m K) */
  PetscCall(CreateElementVec(sem, 3e4, 2e6, &sigma));  /* J/(m^3 K) */
  PetscCall(CondSEMSetCoefficients(sem, kappa, sigma));
  PetscCall(CondSEMSetLambda(sem, 1 / dt));

  PetscCall(CondSEMCreateVec(sem, &g));
  PetscCall(CondSEMCreateVec(sem, &F));
  PetscCall(CondSEMCreateVec(sem, &u));
  PetscCall(VecSet(g, flux));
  PetscCall(VecSet(u, 293));
  PetscCall(ComputeHeatLoad(sem, sigma, u, F));
  PetscCall(VecSum(F, &before));
  for (PetscInt step = 0; step < steps; step++) {
    PetscCall(VecScale(F, 1 / dt));
    PetscCall(CondSEMAddFlux(sem, CONDSEM_XMAX, g, F));
    PetscCall(CondSEMSolveLoad(sem, F, u));
    PetscCall(RequireConverged(ksp));
    PetscCall(ComputeHeatLoad(sem, sigma, u, F));
  }
  PetscCall(VecSum(F, &after));

  PetscCall(CondSEMInterpolate(sem, u, 3, places, temperatures));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "insulated side  %.8f K\n", temperatures[0]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "joint           %.8f K\n", temperatures[1]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "heated side     %.8f K\n", temperatures[2]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "heat stored     %.4f J, of %.4f J put in\n", after - before, flux * dt * (double)steps));

  PetscCall(VecDestroy(&kappa));
  PetscCall(VecDestroy(&sigma));
  PetscCall(VecDestroy(&g));
  PetscCall(VecDestroy(&F));
  PetscCall(VecDestroy(&u));
  PetscCall(CondSEMDestroy(&sem));
  return Finish();
}
