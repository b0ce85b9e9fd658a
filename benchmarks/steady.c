static const char help[] = "Times the parts of the repeated solves of one object, as in a time loop, and reports the peak memory of the process.\n\n";

#include "support/measure.h"
#include "support/problem.h"

typedef struct {
  double entered, lastKSP;                             /* of the present solve */
  double ksp, outside, multiply, oldLambda, newLambda; /* the best times */
} Times;

static size_t allocations;
static PetscErrorCode (*allocate)(size_t, PetscBool, int, const char[], const char[], void **);

static PetscErrorCode CountAndAllocate(size_t bytes, PetscBool clear, int line, const char function[], const char file[], void **memory)
{
  allocations++;
  return allocate(bytes, clear, line, function, file, memory);
}

static PetscErrorCode EnterKSP(PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *context)
{
  ((Times *)context)->entered = Now();
  return 0;
}

static PetscErrorCode LeaveKSP(PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *context)
{
  Times *times = context;

  times->lastKSP = Now() - times->entered;
  times->ksp     = fmin(times->ksp, times->lastKSP);
  return 0;
}

static PetscErrorCode TimeSolve(const Problem *problem, Vec u, Times *times)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemResetSolution(problem, u));
  const double start = Now();

  PetscCall(CondSEMSolve(problem->sem, problem->f, u));
  KeepBest(start + times->lastKSP, &times->outside);
  PetscFunctionReturn(0);
}

/* The work for a new lambda may wait for the next use, so that is timed with it */
static PetscErrorCode TimeLambda(CondSEM sem, PetscReal lambda, KSP ksp, Vec x, Vec y, double *best)
{
  const double start = Now();
  Mat          A;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(CondSEMSetLambda(sem, lambda));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(PCApply(pc, x, y));
  PetscCall(MatMult(A, x, y));
  KeepBest(start, best);
  PetscFunctionReturn(0);
}

static PetscErrorCode TimeOperator(CondSEM sem, KSP ksp, PetscInt rounds, Times *times)
{
  Mat A;
  Vec x, y;

  PetscFunctionBeginUser;
  PetscCall(CondSEMGetOperator(sem, &A));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSetRandom(x, NULL));
  allocate      = PetscTrMalloc;
  PetscTrMalloc = CountAndAllocate;
  for (PetscInt round = 1; round <= rounds; round++) {
    PetscCall(TimeMultiply(A, x, y, &times->multiply));
    PetscCall(TimeLambda(sem, (PetscReal)round, ksp, x, y, &times->newLambda));
    PetscCall(TimeLambda(sem, (PetscReal)round, ksp, x, y, &times->oldLambda));
  }
  PetscTrMalloc = allocate;
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Times    times = {.ksp = INFINITY, .outside = INFINITY, .multiply = INFINITY, .oldLambda = INFINITY, .newLambda = INFINITY};
  Schedule schedule;
  Problem  problem;
  Vec      u;
  KSP      ksp;
  PetscInt iterations;
  double   peak;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ScheduleFromOptions(&schedule));
  PetscCall(ProblemCreate(NULL, &problem));
  PetscCall(ProblemCreateData(&problem));
  PetscCall(VecDuplicate(problem.f, &u));
  PetscCall(CondSEMGetKSP(problem.sem, &ksp));
  PetscCall(KSPSetPreSolve(ksp, EnterKSP, &times));
  PetscCall(KSPSetPostSolve(ksp, LeaveKSP, &times));
  for (PetscInt round = 0; round < schedule.rounds; round++) PetscCall(TimeSolve(&problem, u, &times));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(GetPeakMemory(&peak));
  PetscCall(TimeOperator(problem.sem, ksp, schedule.rounds, &times));
  PetscCall(PRINT_FIGURES({"unknowns", problem.unknowns}, {"iteration_s", times.ksp / iterations}, {"outside_ksp_s", times.outside},
                          {"multiply_s", times.multiply}, {"new_lambda_s", times.newLambda - times.oldLambda}, {"new_lambda_allocations", (double)allocations},
                          {"peak_bytes", peak}));
  PetscCall(VecDestroy(&u));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return 0;
}
