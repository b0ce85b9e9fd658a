/* Refuses a run that would not fit, before the system ends it without a word. The library checks its own share only. */
#include "problem.h"
#include <sys/resource.h>
#include <unistd.h>

/*
  From the peak resident memory of whole runs. A node has u, a load, and the interior that a direct solve keeps; fluxes take a second
  load. The Vecs of the solver lie on the skeleton, and its coarse grids grow with the elements.
*/
static const double bytesPerNode = 26, bytesPerSkeletonNode = 70, bytesPerElement = 2400, bytesPerLinearElement = 1000;

static double MachineMemory(void)
{
  double bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  FILE  *file  = fopen("/sys/fs/cgroup/memory.max", "r");
  char   text[32];

  if (bytes <= 0) bytes = INFINITY;
  if (file && fgets(text, sizeof(text), file) && strtod(text, NULL) > 0) bytes = fmin(bytes, strtod(text, NULL));
  if (file) (void)fclose(file);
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
  const double skeleton = nodes - elements * pow((double)degree - 1, 3), loads = HasFluxes(problem) ? sizeof(double) * nodes : 0;
  const double share =
    (bytesPerNode * nodes + loads + bytesPerSkeletonNode * skeleton + (degree > 1 ? bytesPerElement : bytesPerLinearElement) * elements) / ranks;
  PetscErrorCode error = CheckFits(nodes, share * neighbours, MachineMemory());

  if (!error && getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) error = CheckFits(nodes, share, (double)limit.rlim_cur);
  return ShareOutcome(error);
}
