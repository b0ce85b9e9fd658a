static const char help[] = "The pressure in a closed tank of liquid, the unit cube, at the moment when a bubble is released in its centre.\n"
                           "  -contrast <1000>  the density of the liquid over that of the bubble\n"
                           "  -radius <0.25>    of the bubble\n"
                           "  -width <0.04>     of its surface, over which the density changes\n"
                           "  -output <file>    writes the pressure for ParaView, to a file whose name ends in .vtr\n\n";

/*
  The acceleration a = gravity - grad p / density has no divergence, and does not cross the walls. So with kappa = 1 / density,
  the integral of kappa grad p . grad phi equals that of gravity . grad phi. Gravity and the liquid's density are 1.
*/
#include <condsem.h>
#include "finish.h"

typedef struct {
  PetscReal contrast, radius, width;
} Bubble;

/* As in a level-set or phase-field code, the density changes smoothly across the surface, which cuts through the elements */
static PetscErrorCode InverseDensity(const PetscReal x[3], PetscScalar *kappa, void *context)
{
  const Bubble   *bubble   = context;
  const PetscReal distance = hypot(hypot(x[0] - 0.5, x[1] - 0.5), x[2] - 0.5) - bubble->radius;
  const PetscReal liquid   = (1 + tanh(distance / bubble->width)) / 2;

  *kappa = 1 / (liquid + (1 - liquid) / bubble->contrast);
  return 0;
}

int main(int argc, char **argv)
{
  const PetscReal floorAndLid[] = {0.5, 0.5, 0, 0.5, 0.5, 1}, centre[] = {0.5, 0.5, 0.5};
  char            output[PETSC_MAX_PATH_LEN] = "";
  PetscReal       edges[9];
  Bubble          bubble = {.contrast = 1000, .radius = 0.25, .width = 0.04};
  PetscScalar     pressures[2], slope, inverseDensity;
  PetscInt        iterations;
  CondSEM         sem;
  KSP             ksp;
  PC              pc;
  Vec             kappa, zero, up, F, p;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-contrast", &bubble.contrast, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-radius", &bubble.radius, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-width", &bubble.width, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-output", output, sizeof(output), NULL));
  if (!(bubble.contrast > 0 && bubble.radius > 0 && bubble.width > 0))
    PetscCall(Fail("there is no such bubble", "-contrast, -radius and -width must be positive"));

  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  for (int i = 0; i <= 8; i++) edges[i] = i / 8.0;
  for (PetscInt axis = 0; axis < 3; axis++) PetscCall(CondSEMSetAxis(sem, axis, 8, edges));
  for (PetscInt side = CONDSEM_XMIN; side <= CONDSEM_ZMAX; side++) PetscCall(CondSEMSetBoundary(sem, side, CONDSEM_NEUMANN, 0));
  PetscCall(CondSEMGetKSP(sem, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCCONDSEMAUTO));
  PetscCall(CondSEMSetFromOptions(sem));

  /* A flow code does this in every step. The solve is then an iteration, with the direct solver of the plain box as its preconditioner. */
  PetscCall(CondSEMCreateVec(sem, &kappa));
  PetscCall(CondSEMEvaluate(sem, InverseDensity, &bubble, kappa));
  PetscCall(CondSEMSetNodalCoefficients(sem, kappa, NULL));

  /* The load is the weak divergence of -gravity. The problem floats, and p comes back with zero mean. */
  PetscCall(CondSEMCreateVec(sem, &zero));
  PetscCall(CondSEMCreateVec(sem, &up));
  PetscCall(CondSEMCreateVec(sem, &F));
  PetscCall(CondSEMCreateVec(sem, &p));
  PetscCall(VecSet(up, 1));
  PetscCall(CondSEMComputeWeakDivergence(sem, (Vec[]){zero, zero, up}, F));
  PetscCall(CondSEMSolveLoad(sem, F, p));
  PetscCall(RequireConverged(ksp));

  /* F is free now, to hold dp/dz. A light sphere with a sharp surface would rise at twice gravity; the core of a blurred one is faster. */
  PetscCall(CondSEMComputeDerivative(sem, 2, p, F));
  PetscCall(CondSEMInterpolate(sem, F, 1, centre, &slope));
  PetscCall(CondSEMInterpolate(sem, p, 2, floorAndLid, pressures));
  PetscCall(InverseDensity(centre, &inverseDensity, &bubble));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations    %" PetscInt_FMT "\n", iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "pressure      %.8f more on the floor than under the lid\n", pressures[0] - pressures[1]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "acceleration  %.8f times gravity, upward, in the bubble's centre\n", -1 - inverseDensity * slope));
  PetscCall(PetscObjectSetName((PetscObject)p, "pressure"));
  if (output[0]) PetscCall(CondSEMWriteVTK(sem, output, 1, &p));

  PetscCall(VecDestroy(&kappa));
  PetscCall(VecDestroy(&zero));
  PetscCall(VecDestroy(&up));
  PetscCall(VecDestroy(&F));
  PetscCall(VecDestroy(&p));
  PetscCall(CondSEMDestroy(&sem));
  return Finish();
}
