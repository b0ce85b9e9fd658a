static const char help[] = "The test problem of Huismann, Stiller and Froehlich (arXiv 1601.08179), on (0, 2 pi)^3 with Dirichlet sides.\n"
                           "  -k <5>  the wave number of the exact solution; 1 is well resolved\n\n";

#include <condsem.h>
#include "finish.h"

typedef struct {
  PetscReal k, lambda;
} Problem;

/* u is the product of five waves cos(k (a . x + shift) + phase). The product rule gives its Laplacian, one wave at a time. */
static void Exact(PetscReal k, const PetscReal x[3], PetscScalar *u, PetscScalar *laplacian)
{
  static const PetscReal a[5][3] = {{1, -3, 2}, {1, 0, 0}, {0, -1, 0}, {2, 1, 0}, {3, -2, 2}}, shift[5] = {0, 1, 1, 0, 0};
  PetscReal              gradient[3] = {0, 0, 0};

  *u         = 1;
  *laplacian = 0;
  for (int i = 0; i < 5; i++) {
    const PetscReal angle = k * (a[i][0] * x[0] + a[i][1] * x[1] + a[i][2] * x[2] + shift[i]) - (i ? PETSC_PI / 2 : 0);
    const PetscReal wave = PetscCosReal(angle), slope = -k * PetscSinReal(angle);

    *laplacian *= wave;
    for (int d = 0; d < 3; d++) {
      *laplacian += 2 * gradient[d] * slope * a[i][d] - *u * wave * PetscSqr(k * a[i][d]);
      gradient[d] = gradient[d] * wave + *u * slope * a[i][d];
    }
    *u *= wave;
  }
}

static PetscErrorCode Solution(const PetscReal x[3], PetscScalar *u, void *context)
{
  PetscScalar laplacian;

  Exact(((Problem *)context)->k, x, u, &laplacian);
  return 0;
}

static PetscErrorCode Source(const PetscReal x[3], PetscScalar *f, void *context)
{
  const Problem *problem = context;
  PetscScalar    u, laplacian;

  Exact(problem->k, x, &u, &laplacian);
  *f = problem->lambda * u - laplacian;
  return 0;
}

int main(int argc, char **argv)
{
  Problem            problem = {.k = 5};
  CondSEM            sem;
  CondSEMKernelType  kernel;
  Vec                f, u;
  KSP                ksp;
  KSPConvergedReason reason;
  PetscInt           size, degree, iterations;
  PetscReal          edges[9], maxError;
  PetscScalar        squaredError;
  PetscLogDouble     start, end;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-k", &problem.k, NULL));

  /* The paper's grid; the options may change it */
  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  for (int i = 0; i <= 8; i++) edges[i] = 2 * PETSC_PI * i / 8;
  for (int axis = 0; axis < 3; axis++) PetscCall(CondSEMSetAxis(sem, axis, 8, edges));
  PetscCall(CondSEMSetFromOptions(sem));
  PetscCall(CondSEMGetLambda(sem, &problem.lambda));

  /* The solve reads u on the Dirichlet sides only */
  PetscCall(CondSEMCreateVec(sem, &f));
  PetscCall(CondSEMCreateVec(sem, &u));
  PetscCall(CondSEMEvaluate(sem, Source, &problem, f));
  PetscCall(CondSEMEvaluate(sem, Solution, &problem, u));
  PetscCall(PetscTime(&start));
  PetscCall(CondSEMSolve(sem, f, u));
  PetscCall(PetscTime(&end));
  PetscCall(CondSEMGetKSP(sem, &ksp));
  PetscCall(RequireConverged(ksp));

  /* f is free now, to hold the error and then its square */
  PetscCall(CondSEMEvaluate(sem, Solution, &problem, f));
  PetscCall(VecAXPY(f, -1, u));
  PetscCall(VecNorm(f, NORM_INFINITY, &maxError));
  PetscCall(VecPointwiseMult(f, f, f));
  PetscCall(CondSEMIntegrate(sem, f, &squaredError));

  PetscCall(VecGetSize(u, &size));
  PetscCall(CondSEMGetDegree(sem, &degree));
  PetscCall(CondSEMGetKernelType(sem, &kernel));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "unknowns    %" PetscInt_FMT " at degree %" PetscInt_FMT "\n", size, degree));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "kernel      %s\n", CondSEMKernelTypes[kernel]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations  %" PetscInt_FMT " (%s)\n", iterations, KSPConvergedReasons[reason]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error       %.8e at most, %.8e in L2\n", maxError, PetscSqrtReal(squaredError)));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "time        %.3f s with set-up, %.1f ns an unknown\n", end - start, 1e9 * (end - start) / size));

  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&u));
  PetscCall(CondSEMDestroy(&sem));
  return Finish();
}
