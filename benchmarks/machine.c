static const char help[] = "Measures the limits of one core: multiply-adds in registers, and the triad a = b + s c in main memory.\n"
                           "  -megabytes <512>  the size of each array of the triad\n\n";

#include "support/lanes.h"
#include "support/measure.h"

/* Enough independent sums to hide the latency, and few enough for 16 registers */
enum {
  CHAINS = 12,
  STEPS  = 1 << 22
};

static volatile double factor = 0.5, sink;

static void MultiplyAndAdd(void)
{
  const double scale = factor, shift = factor;
  Lanes        sums[CHAINS];

  for (int c = 0; c < CHAINS; c++) {
    for (int l = 0; l < LANES; l++) sums[c][l] = factor + c * LANES + l;
  }
  for (int step = 0; step < STEPS; step++) {
    UNROLL
    for (int c = 0; c < CHAINS; c++) sums[c] = sums[c] * scale + shift;
  }
  for (int c = 1; c < CHAINS; c++) sums[0] += sums[c];
  for (int l = 0; l < LANES; l++) sink = sums[0][l];
}

static void Triad(size_t count, Lanes *restrict a, const Lanes *restrict b, const Lanes *restrict c)
{
  const double scale = factor;

  for (size_t i = 0; i < count; i++) a[i] = b[i] + scale * c[i];
  sink = a[(size_t)(scale * (double)count)][0];
}

int main(int argc, char **argv)
{
  Schedule          schedule;
  PetscInt          megabytes = 512;
  Lanes            *arrays;
  double            arithmetic = INFINITY, streaming = INFINITY;
  CondSEM           sem;
  CondSEMKernelType kernel;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ScheduleFromOptions(&schedule));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-megabytes", &megabytes, NULL));
  PetscCheck(megabytes > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-megabytes must be positive");
  const size_t bytes = (size_t)megabytes << 20, count = bytes / sizeof(Lanes);

  PetscCall(AllocateAligned(3 * bytes, (void **)&arrays));
  for (PetscInt round = 0; round < schedule.rounds; round++) {
    double start = Now();

    MultiplyAndAdd();
    KeepBest(start, &arithmetic);
    start = Now();
    Triad(count, arrays, arrays + count, arrays + 2 * count);
    KeepBest(start, &streaming);
  }
  free(arrays);
  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  PetscCall(CondSEMGetKernelType(sem, &kernel));
  PetscCall(CondSEMDestroy(&sem));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Kernel: %s\nPETSc: %d.%d.%d\nCompiler: %s\n", CondSEMKernelTypes[kernel], PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR,
                        PETSC_VERSION_SUBMINOR, __VERSION__));
  PetscCall(PRINT_FIGURES({"multiply_adds_per_s", (double)STEPS * CHAINS * LANES / arithmetic}, {"triad_bytes_per_s", 3.0 * (double)bytes / streaming}));
  PetscCall(PetscFinalize());
  return 0;
}
