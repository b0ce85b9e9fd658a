/* Refuses a run that would not fit, before the system ends it without a word. The library checks its own share only. */
#include "cli/model/model.h"
#include <sys/resource.h>
#include <unistd.h>

/*
  From the peak resident memory of whole runs. A node has u, a load, and the interior that a direct solve keeps.
  The Vecs of the solver lie on the skeleton, and its coarse grids grow with the elements.
*/
static const double bytesPerNode = 26, bytesPerSkeletonNode = 70, bytesPerElement = 2400, bytesPerLinearElement = 1000;

/* Fluxes take a second load. With factors the library iterates on nodal Vecs, and at a high contrast it keeps two to refine with. */
static int CountFurtherVecs(const Problem *problem)
{
  const Range kappa   = ConductivityRange(problem);
  const int   factors = !!problem->kappaFactor.setting + !!problem->sigmaFactor.setting;

  return HasFluxes(problem) + (factors ? 7 + factors : 0) + (kappa.most > 1e5 * kappa.least ? 2 : 0);
}

/* Or the container's, if that is less. The library does not export its own look-up. */
static double MachineMemory(void)
{
  const char *const limits[] = {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"};
  double            bytes    = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);

  if (bytes <= 0) bytes = INFINITY;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(limits); i++) {
    FILE *file = fopen(limits[i], "r");
    char  text[32];

    if (file && fgets(text, sizeof(text), file) && strtod(text, NULL) > 0) bytes = fmin(bytes, strtod(text, NULL));
    if (file) (void)fclose(file);
  }
  return bytes;
}

static PetscErrorCode CheckFits(double nodes, double needed, double available)
{
  Require(needed <= available,
          "the grid has %.3g nodes and needs about %.3g GB of memory where there are %.3g GB: lower -condsem_degree, or use fewer elements (-condsem_elements, "
          "-grid_max_size, -grid_face_size)",
          nodes, needed / 1e9, available / 1e9);
  return PETSC_SUCCESS;
}

/* Collective */
PetscErrorCode CheckMemory(const Problem *problem, CondSEM sem)
{
  double        nodes = 1, elements = 1;
  PetscInt      degree, count;
  int           ranks, neighbours;
  MPI_Comm      machine;
  struct rlimit limit;

  PetscCall(CondSEMGetDegree(sem, &degree));
  for (int a = 0; a < 3; a++) {
    PetscCall(CondSEMGetAxis(sem, a, &count, NULL));
    nodes *= (double)count * (double)degree + 1;
    elements *= (double)count;
  }
  PetscCallMPI(MPI_Comm_size(MPI_COMM_WORLD, &ranks));
  PetscCallMPI(MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
  PetscCallMPI(MPI_Comm_size(machine, &neighbours));
  PetscCallMPI(MPI_Comm_free(&machine));
  const double skeleton = nodes - elements * pow((double)degree - 1, 3), further = CountFurtherVecs(problem) * nodes * sizeof(double);
  const double share =
    (bytesPerNode * nodes + further + bytesPerSkeletonNode * skeleton + (degree > 1 ? bytesPerElement : bytesPerLinearElement) * elements) / ranks;
  PetscErrorCode error = CheckFits(nodes, share * neighbours, MachineMemory());

  if (!error && getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) error = CheckFits(nodes, share, (double)limit.rlim_cur);
  return ShareOutcome(error);
}
