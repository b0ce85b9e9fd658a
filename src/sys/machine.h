/* The memory that the ranks may have. It stands on PETSc's public header alone, so that condsem-solve can include it too. */
#pragma once

#include <petscsys.h>
#include <sys/resource.h>
#include <unistd.h>

/* In bytes */
typedef struct {
  double needed, available;
} MemoryDemand;

/* The machine's memory, or the container's if that is less */
static inline double MachineMemory(void)
{
  const char *const limits[] = {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"};
  double            bytes    = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);

  if (bytes <= 0) bytes = PETSC_MAX_REAL;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(limits); i++) {
    FILE *file = fopen(limits[i], "r");
    char  text[32];

    if (!file) continue;
    if (fgets(text, sizeof(text), file) && strtod(text, NULL) > 0) bytes = PetscMin(bytes, strtod(text, NULL));
    (void)fclose(file);
  }
  return bytes;
}

/* Collective. That of all ranks on this rank's machine, or the rank's own if ulimit -v is too low for it. */
static inline PetscErrorCode FindMemoryDemand(MPI_Comm comm, double bytesOnThisRank, MemoryDemand *demand)
{
  MPI_Comm      machine;
  struct rlimit limit;

  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
  PetscCallMPI(MPI_Allreduce(&bytesOnThisRank, &demand->needed, 1, MPI_DOUBLE, MPI_SUM, machine));
  PetscCallMPI(MPI_Comm_free(&machine));
  demand->available = MachineMemory();
  if (!getrlimit(RLIMIT_AS, &limit) && limit.rlim_cur != RLIM_INFINITY && bytesOnThisRank > (double)limit.rlim_cur)
    *demand = (MemoryDemand){bytesOnThisRank, (double)limit.rlim_cur};
  return (PetscErrorCode)0; /* PETSc 3.18 has no name for it */
}
