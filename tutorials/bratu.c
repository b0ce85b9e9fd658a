static const char help[] = "Bratu's nonlinear problem, -laplace u = c exp(u) in the unit cube with u = 0 on its sides, at degree 8.\n"
                           "Newton's method (SNES) solves it without a matrix, and -pc_type condsem inverts the Laplacian in the Jacobian.\n"
                           "  -c <6>  the strength of the reaction; above about 9.9 there is no solution\n\n";

#include <condsem.h>
#include <petscsnes.h>
#include "finish.h"

typedef struct {
  CondSEM   sem;
  Mat       K; /* the nodal operator */
  PetscReal c;
  Vec       slope, work; /* slope is M exp(u), at the u of the Jacobian */
} Bratu;

/* The equation of a Dirichlet node is u = 0, so its row is that of the identity */
static PetscErrorCode SetDirichletRows(CondSEM sem, Vec u, Vec result)
{
  CondSEMBoundaryType type;

  for (PetscInt side = CONDSEM_XMIN; side <= CONDSEM_ZMAX; side++) {
    PetscCall(CondSEMGetBoundary(sem, side, &type, NULL));
    if (type == CONDSEM_DIRICHLET) PetscCall(CondSEMCopyBoundary(sem, side, u, result));
  }
  return 0;
}

/* load = M exp(u) */
static PetscErrorCode ComputeReaction(CondSEM sem, Vec u, Vec load)
{
  PetscCall(VecCopy(u, load));
  PetscCall(VecExp(load));
  PetscCall(CondSEMComputeLoad(sem, load, load));
  return 0;
}

/* r = K u - c M exp(u) */
static PetscErrorCode Residual(SNES snes, Vec u, Vec r, void *context)
{
  const Bratu *bratu = context;

  (void)snes;
  PetscCall(MatMult(bratu->K, u, r));
  PetscCall(ComputeReaction(bratu->sem, u, bratu->work));
  PetscCall(VecAXPY(r, -bratu->c, bratu->work));
  PetscCall(SetDirichletRows(bratu->sem, u, r));
  return 0;
}

static PetscErrorCode UpdateJacobian(SNES snes, Vec u, Mat J, Mat P, void *context)
{
  const Bratu *bratu = context;

  (void)snes, (void)P;
  PetscCall(ComputeReaction(bratu->sem, u, bratu->slope));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  return 0;
}

/* Jv = K v - c M exp(u) v */
static PetscErrorCode MultiplyJacobian(Mat J, Vec v, Vec Jv)
{
  Bratu *bratu;

  PetscCall(MatShellGetContext(J, &bratu));
  PetscCall(MatMult(bratu->K, v, Jv));
  PetscCall(VecPointwiseMult(bratu->work, bratu->slope, v));
  PetscCall(VecAXPY(Jv, -bratu->c, bratu->work));
  PetscCall(SetDirichletRows(bratu->sem, v, Jv));
  return 0;
}

int main(int argc, char **argv)
{
  Bratu               bratu = {.c = 6};
  SNES                snes;
  SNESConvergedReason reason;
  KSP                 ksp;
  PC                  pc;
  DM                  dm;
  Mat                 J;
  Vec                 u;
  PetscInt            size, steps, iterations;
  PetscScalar         centre;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-c", &bratu.c, NULL));
  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &bratu.sem));
  PetscCall(CondSEMSetFromOptions(bratu.sem));
  PetscCall(CondSEMGetNodalOperator(bratu.sem, &bratu.K));
  PetscCall(CondSEMGetDM(bratu.sem, &dm));
  PetscCall(DMCreateGlobalVector(dm, &u));
  PetscCall(DMCreateGlobalVector(dm, &bratu.slope));
  PetscCall(DMCreateGlobalVector(dm, &bratu.work));
  PetscCall(VecGetLocalSize(u, &size));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, size, size, PETSC_DETERMINE, PETSC_DETERMINE, &bratu, &J));
  PetscCall(MatShellSetOperation(J, MATOP_MULT, (void *)MultiplyJacobian)); /* the type of this argument differs between PETSc releases */

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetFunction(snes, NULL, Residual, &bratu));
  PetscCall(SNESSetJacobian(snes, J, J, UpdateJacobian, &bratu));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCCONDSEM));
  PetscCall(PCCondSEMSetCondSEM(pc, bratu.sem));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, u));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  if (reason < 0) PetscCall(Fail("Newton's method did not converge", SNESConvergedReasons[reason]));

  PetscCall(SNESGetIterationNumber(snes, &steps));
  PetscCall(SNESGetLinearSolveIterations(snes, &iterations));
  PetscCall(CondSEMInterpolate(bratu.sem, u, 1, (PetscReal[]){0.5, 0.5, 0.5}, &centre));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations  %" PetscInt_FMT " linear ones, in %" PetscInt_FMT " Newton steps\n", iterations, steps));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "centre      %.10f\n", centre));

  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&bratu.slope));
  PetscCall(VecDestroy(&bratu.work));
  PetscCall(CondSEMDestroy(&bratu.sem));
  return Finish();
}
