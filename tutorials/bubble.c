static const char help[] = "The pressure in a closed tank of liquid, the unit cube, at the moment when a bubble is released in its centre.\n"
                           "  -contrast <1000>  the density of the liquid over that of the bubble\n"
                           "  -radius <0.25>    the bubble is made of the elements whose centres are this near\n"
                           "  -output <file>    writes the pressure for ParaView, to a file whose name ends in .vtr\n\n";

/*
  The acceleration a = gravity - grad p / density has no divergence, and does not cross the walls. So with kappa = 1 / density,
  the integral of kappa grad p . grad phi equals that of gravity . grad phi. Gravity and the liquid's density are 1.
*/
#include <condsem.h>
#include "finish.h"

static PetscErrorCode SetDensity(CondSEM sem, PetscReal contrast, PetscReal radius)
{
  DM             dm, coordinateDM;
  DMDALocalInfo  own;
  DMDACoor3d  ***centres;
  PetscScalar ***values;
  Vec            coordinates, kappa;

  PetscCall(CondSEMGetElementDM(sem, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &own));
  PetscCall(DMGetCoordinateDM(dm, &coordinateDM));
  PetscCall(DMGetCoordinates(dm, &coordinates));
  PetscCall(DMCreateGlobalVector(dm, &kappa));
  PetscCall(DMDAVecGetArrayRead(coordinateDM, coordinates, &centres));
  PetscCall(DMDAVecGetArray(dm, kappa, &values));
  for (PetscInt k = own.zs; k < own.zs + own.zm; k++) {
    for (PetscInt j = own.ys; j < own.ys + own.ym; j++) {
      for (PetscInt i = own.xs; i < own.xs + own.xm; i++) {
        const DMDACoor3d at = centres[k][j][i];

        values[k][j][i] = hypot(hypot(at.x - 0.5, at.y - 0.5), at.z - 0.5) < radius ? contrast : 1;
      }
    }
  }
  PetscCall(DMDAVecRestoreArray(dm, kappa, &values));
  PetscCall(DMDAVecRestoreArrayRead(coordinateDM, coordinates, &centres));
  PetscCall(CondSEMSetCoefficients(sem, kappa, NULL));

  PetscReal largest;

  PetscCall(VecMax(kappa, NULL, &largest));
  if (largest != contrast) PetscCall(Fail("the bubble must hold an element, and be lighter than the liquid", "raise -radius or -contrast"));
  PetscCall(VecDestroy(&kappa));
  return 0;
}

int main(int argc, char **argv)
{
  const PetscReal floorAndLid[] = {0.5, 0.5, 0, 0.5, 0.5, 1}, centre[] = {0.5, 0.5, 0.5};
  char            output[PETSC_MAX_PATH_LEN] = "";
  PetscReal       contrast = 1000, radius = 0.25, edges[17];
  PetscScalar     pressures[2], slope;
  PetscInt        iterations;
  CondSEM         sem;
  KSP             ksp;
  PC              pc;
  Vec             zero, up, F, p;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-contrast", &contrast, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-radius", &radius, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-output", output, sizeof(output), NULL));

  /* With one jump in kappa, the direct solver of the plain box is a good preconditioner */
  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  PetscCall(CondSEMSetDegree(sem, 4));
  for (int i = 0; i <= 16; i++) edges[i] = i / 16.0;
  for (PetscInt axis = 0; axis < 3; axis++) PetscCall(CondSEMSetAxis(sem, axis, 16, edges));
  for (PetscInt side = CONDSEM_XMIN; side <= CONDSEM_ZMAX; side++) PetscCall(CondSEMSetBoundary(sem, side, CONDSEM_NEUMANN, 0));
  PetscCall(CondSEMGetKSP(sem, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCCONDSEMAUTO));
  PetscCall(CondSEMSetFromOptions(sem));
  PetscCall(SetDensity(sem, contrast, radius));

  /* The load is the weak divergence of -gravity. The problem floats, and p comes back with zero mean. */
  PetscCall(CondSEMCreateVec(sem, &zero));
  PetscCall(CondSEMCreateVec(sem, &up));
  PetscCall(CondSEMCreateVec(sem, &F));
  PetscCall(CondSEMCreateVec(sem, &p));
  PetscCall(VecSet(up, 1));
  PetscCall(CondSEMComputeWeakDivergence(sem, (Vec[]){zero, zero, up}, F));
  PetscCall(CondSEMSolveLoad(sem, F, p));
  PetscCall(RequireConverged(ksp));

  /* F is free now, to hold dp/dz. A light sphere in a liquid without bounds would rise at twice gravity. */
  PetscCall(CondSEMComputeDerivative(sem, 2, p, F));
  PetscCall(CondSEMInterpolate(sem, F, 1, centre, &slope));
  PetscCall(CondSEMInterpolate(sem, p, 2, floorAndLid, pressures));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations    %" PetscInt_FMT "\n", iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "pressure      %.8f more on the floor than under the lid\n", pressures[0] - pressures[1]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "acceleration  %.8f times gravity, upward, in the bubble's centre\n", -1 - contrast * slope));
  PetscCall(PetscObjectSetName((PetscObject)p, "pressure"));
  if (output[0]) PetscCall(CondSEMWriteVTK(sem, output, 1, &p));

  PetscCall(VecDestroy(&zero));
  PetscCall(VecDestroy(&up));
  PetscCall(VecDestroy(&F));
  PetscCall(VecDestroy(&p));
  PetscCall(CondSEMDestroy(&sem));
  return Finish();
}
