static const char help[] = "An incompressible flow solver: a Taylor-Green vortex that drifts through the periodic box (0, 2 pi)^3.\n"
                           "  -nu <0.05>   the viscosity\n"
                           "  -time <1>    the final time\n"
                           "  -steps <80>  the number of time steps; the longest is three times the shortest\n"
                           "The options of the grid and of the pressure's solver have no prefix; those of the velocity's solver have velocity_.\n\n";

/*
  A second-order projection method: backward differences for du/dt, and extrapolation for the convection N = (u . grad) u. With
  r the ratio of the step dt to the one before, and r = 0 at the start, a step is

    s = ((1 + r) u - r^2 / (1 + r) u_old) / dt - (1 + r) N + r N_old
    laplace p = div s                                                      one Poisson solve
    (1 + 2 r) / ((1 + r) dt) u_new - nu laplace u_new = s - grad p         three Helmholtz solves
*/
#include <condsem.h>
#include "finish.h"

typedef struct {
  PetscReal      nu, time;
  CondSEM        pressure, velocity; /* on the same grid, so they share Vecs */
  Vec           *u, *uOld, *N, *NOld, *s, p, work;
  PetscLogDouble solverTime;
  PetscInt       pressureIterations;
} Flow;

typedef struct {
  const Flow *flow;
  int         axis;
} Component;

/* The drift keeps the convection from being a mere gradient. The third component is carried along the streamlines. */
static PetscErrorCode ExactVelocity(const PetscReal point[3], PetscScalar *value, void *context)
{
  const Component *of       = context;
  const PetscReal  drift[3] = {0.5, 0.25, 0.1}, t = of->flow->time, x = point[0] - drift[0] * t, y = point[1] - drift[1] * t;
  const PetscReal  vortex[3] = {sin(x) * cos(y), -cos(x) * sin(y), sin(x) * sin(y)};

  *value = drift[of->axis] + exp(-2 * of->flow->nu * t) * vortex[of->axis];
  return 0;
}

/* A periodic box with the direct solver. It takes the grid of another object, if there is one. */
static PetscErrorCode CreateSolver(const char prefix[], CondSEM other, CondSEM *sem)
{
  const PetscReal  box[]  = {0, PETSC_PI / 2, PETSC_PI, 3 * PETSC_PI / 2, 2 * PETSC_PI};
  const PetscReal *edges  = box;
  PetscInt         degree = 8, elements = 4;
  KSP              ksp;
  PC               pc;

  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, sem));
  PetscCall(CondSEMSetOptionsPrefix(*sem, prefix));
  if (other) PetscCall(CondSEMGetDegree(other, &degree));
  PetscCall(CondSEMSetDegree(*sem, degree));
  for (PetscInt axis = 0; axis < 3; axis++) {
    if (other) PetscCall(CondSEMGetAxis(other, axis, &elements, &edges));
    PetscCall(CondSEMSetAxis(*sem, axis, elements, edges));
    PetscCall(CondSEMSetBoundary(*sem, 2 * axis, CONDSEM_PERIODIC, 0));
  }
  PetscCall(CondSEMGetKSP(*sem, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCCONDSEMAUTO));
  PetscCall(CondSEMSetFromOptions(*sem));
  return 0;
}

static PetscErrorCode TimedSolve(Flow *flow, CondSEM sem, Vec F, Vec u)
{
  KSP      ksp;
  PetscInt iterations;

  PetscCall(PetscTimeSubtract(&flow->solverTime));
  PetscCall(CondSEMSolveLoad(sem, F, u));
  PetscCall(PetscTimeAdd(&flow->solverTime));
  PetscCall(CondSEMGetKSP(sem, &ksp));
  PetscCall(RequireConverged(ksp));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  if (sem == flow->pressure) flow->pressureIterations += iterations;
  return 0;
}

static PetscErrorCode Step(Flow *flow, PetscReal dt, PetscReal r)
{
  Vec *u = flow->u, *N = flow->N, *s = flow->s, work = flow->work;

  for (int i = 0; i < 3; i++) {
    PetscCall(VecCopy(N[i], flow->NOld[i]));
    PetscCall(VecZeroEntries(N[i]));
    for (int j = 0; j < 3; j++) {
      PetscCall(CondSEMComputeDerivative(flow->velocity, j, u[i], work));
      PetscCall(VecPointwiseMult(work, u[j], work));
      PetscCall(VecAXPY(N[i], 1, work));
    }
    PetscCall(VecZeroEntries(s[i]));
    PetscCall(VecMAXPY(s[i], 4, (PetscScalar[]){(1 + r) / dt, -r * r / (1 + r) / dt, -(1 + r), r}, (Vec[]){u[i], flow->uOld[i], N[i], flow->NOld[i]}));
    PetscCall(VecCopy(u[i], flow->uOld[i]));
  }

  /* -laplace p = -div s. The problem floats, and p comes back with zero mean. */
  PetscCall(CondSEMComputeWeakDivergence(flow->pressure, s, work));
  PetscCall(VecScale(work, -1));
  PetscCall(TimedSolve(flow, flow->pressure, work, flow->p));

  /* Divided by nu, the last equation is lambda u - laplace u = f */
  PetscCall(CondSEMSetLambda(flow->velocity, (1 + 2 * r) / ((1 + r) * dt * flow->nu)));
  for (int i = 0; i < 3; i++) {
    PetscCall(CondSEMComputeDerivative(flow->pressure, i, flow->p, work));
    PetscCall(VecAXPBY(work, 1 / flow->nu, -1 / flow->nu, s[i]));
    PetscCall(CondSEMComputeLoad(flow->velocity, work, work));
    PetscCall(TimedSolve(flow, flow->velocity, work, u[i]));
  }
  flow->time += dt;
  return 0;
}

int main(int argc, char **argv)
{
  Flow           flow    = {.nu = 0.05};
  Vec          **lists[] = {&flow.u, &flow.uOld, &flow.N, &flow.NOld, &flow.s};
  PetscReal      endTime = 1, lastStep = 0, error = 0, distance;
  PetscInt       steps = 80;
  PetscLogDouble total = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-nu", &flow.nu, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-time", &endTime, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
  if (!(flow.nu > 0 && endTime > 0 && steps > 0)) PetscCall(Fail("-nu, -time and -steps must be positive", "see -help"));
  PetscCall(CreateSolver(NULL, NULL, &flow.pressure));
  PetscCall(CreateSolver("velocity_", flow.pressure, &flow.velocity));
  PetscCall(CondSEMCreateVec(flow.pressure, &flow.p));
  PetscCall(CondSEMCreateVec(flow.pressure, &flow.work));
  for (int i = 0; i < 5; i++) PetscCall(VecDuplicateVecs(flow.p, 3, lists[i]));
  for (int i = 0; i < 3; i++) PetscCall(CondSEMEvaluate(flow.velocity, ExactVelocity, &(Component){&flow, i}, flow.u[i]));

  PetscCall(PetscTimeSubtract(&total));
  for (PetscInt n = 1; n <= steps; n++) {
    const PetscReal part = (PetscReal)n / (PetscReal)steps, dt = endTime * (part - sin(2 * PETSC_PI * part) / (4 * PETSC_PI)) - flow.time;

    PetscCall(Step(&flow, dt, n > 1 ? dt / lastStep : 0));
    lastStep = dt;
  }
  PetscCall(PetscTimeAdd(&total));

  for (int i = 0; i < 3; i++) {
    PetscCall(CondSEMEvaluate(flow.velocity, ExactVelocity, &(Component){&flow, i}, flow.work));
    PetscCall(VecAXPY(flow.work, -1, flow.u[i]));
    PetscCall(VecNorm(flow.work, NORM_INFINITY, &distance));
    error = PetscMax(error, distance);
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error       %.6e at most, in the velocity at time %g\n", error, flow.time));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations  %" PetscInt_FMT " for the pressure, in %" PetscInt_FMT " steps\n", flow.pressureIterations, steps));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "time        %.3f s in the solver, of %.3f s\n", flow.solverTime, total));

  for (int i = 0; i < 5; i++) PetscCall(VecDestroyVecs(3, lists[i]));
  PetscCall(VecDestroy(&flow.p));
  PetscCall(VecDestroy(&flow.work));
  PetscCall(CondSEMDestroy(&flow.pressure));
  PetscCall(CondSEMDestroy(&flow.velocity));
  return Finish();
}
