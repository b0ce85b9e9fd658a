#include "measure.h"
#include <sys/resource.h>

PetscErrorCode ScheduleFromOptions(Schedule *schedule)
{
  PetscFunctionBeginUser;
  *schedule = (Schedule){.cases = 1, .rounds = 3, .budget = 1};
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cases", &schedule->cases, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rounds", &schedule->rounds, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-budget", &schedule->budget, NULL));
  PetscCheck(schedule->cases >= 1 && schedule->cases <= MAX_CASES && schedule->rounds >= 1 && schedule->budget > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-cases must be from 1 to %d, and -rounds and -budget positive", MAX_CASES);
  PetscFunctionReturn(0);
}

PetscErrorCode CasePrefix(PetscInt index, char prefix[PREFIX_SIZE])
{
  return PetscSNPrintf(prefix, PREFIX_SIZE, "case%" PetscInt_FMT "_", index);
}

double Now(void)
{
  double time;

  PetscCallAbort(PETSC_COMM_WORLD, MPI_Barrier(PETSC_COMM_WORLD));
  time = MPI_Wtime();
  PetscCallAbort(PETSC_COMM_WORLD, MPI_Bcast(&time, 1, MPI_DOUBLE, 0, PETSC_COMM_WORLD));
  return time;
}

void KeepBest(double start, double *best)
{
  *best = fmin(*best, Now() - start);
}

PetscErrorCode TimeMultiply(Mat A, Vec x, Vec y, double *best)
{
  const double shortestBatch = 1e-3, enough = 0.1, begin = Now();
  int          products = 1;

  PetscFunctionBeginUser;
  for (int batch = 0; batch < 8 && (!batch || Now() - begin < enough); batch++) {
    const double start = Now();

    for (int i = 0; i < products; i++) PetscCall(MatMult(A, x, y));
    const double time = Now() - start;

    *best = fmin(*best, time / products);
    if (time < shortestBatch) products *= 2;
  }
  PetscFunctionReturn(0);
}

PetscErrorCode RestartPeakMemory(double *bytes)
{
  FILE *file = fopen("/proc/self/clear_refs", "w");

  PetscFunctionBeginUser;
  if (file) {
    (void)fputs("5", file);
    (void)fclose(file);
  }
  PetscCall(PetscMemoryGetCurrentUsage(bytes));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(0);
}

PetscErrorCode GetPeakMemory(double *bytes)
{
  struct rusage usage;

  PetscFunctionBeginUser;
  PetscCheck(!getrusage(RUSAGE_SELF, &usage), PETSC_COMM_SELF, PETSC_ERR_SYS, "getrusage() failed");
  *bytes = 1024.0 * (double)usage.ru_maxrss;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(0);
}

PetscErrorCode PrintFigures(size_t count, const Figure figures[])
{
  const char *separator = "";

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{"));
  for (size_t i = 0; i < count; i++) {
    if (!isfinite(figures[i].value)) continue;
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\"%s\": %.9e", separator, figures[i].name, figures[i].value));
    separator = ", ";
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "}\n"));
  PetscFunctionReturn(0);
}
