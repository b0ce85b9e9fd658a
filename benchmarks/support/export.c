#include "export.h"

static PetscErrorCode WriteArray(FILE *file, PetscInt count, const double values[])
{
  const double length = (double)count;

  PetscFunctionBeginUser;
  PetscCheck(fwrite(&length, sizeof(double), 1, file) == 1 && fwrite(values, sizeof(double), (size_t)count, file) == (size_t)count, PETSC_COMM_SELF,
             PETSC_ERR_FILE_WRITE, "The file of -export cannot be written");
  PetscFunctionReturn(0);
}

static PetscErrorCode WriteBoundaries(FILE *file, CondSEM sem)
{
  double types[CONDSEM_WALL(1) + 1], betas[CONDSEM_WALL(1) + 1];

  PetscFunctionBeginUser;
  for (int b = 0; b <= CONDSEM_WALL(1); b++) {
    CondSEMBoundaryType type;

    PetscCall(CondSEMGetBoundary(sem, b, &type, &betas[b]));
    types[b] = type;
  }
  PetscCall(WriteArray(file, CONDSEM_WALL(1) + 1, types));
  PetscCall(WriteArray(file, CONDSEM_WALL(1) + 1, betas));
  PetscFunctionReturn(0);
}

static PetscErrorCode WriteElements(FILE *file, const Problem *problem, double (*value)(const Problem *, const PetscInt[3]))
{
  const PetscInt *n = problem->elements, count = n[0] * n[1] * n[2];
  double         *values;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(count, &values));
  for (PetscInt e = 0; e < count; e++) values[e] = value(problem, (PetscInt[]){e % n[0], e / n[0] % n[1], e / n[0] / n[1]});
  PetscCall(WriteArray(file, count, values));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(0);
}

static PetscErrorCode WriteVec(FILE *file, Vec v)
{
  const PetscScalar *values;
  PetscInt           count;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(v, &count));
  PetscCall(VecGetArrayRead(v, &values));
  PetscCall(WriteArray(file, count, values));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(0);
}

PetscErrorCode ContestExport(const Contest *contest, const char path[])
{
  const Problem *problem   = &contest->problem;
  double         numbers[] = {(double)problem->degree, 0, contest->accuracy};
  FILE          *file;

  PetscFunctionBeginUser;
  PetscCall(CheckFitForPeers(contest));
  PetscCall(CondSEMGetLambda(problem->sem, &numbers[1]));
  PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "wb", &file));
  for (int i = 0; i < 3; i++) PetscCall(WriteArray(file, 1, &numbers[i]));
  PetscCall(WriteBoundaries(file, problem->sem));
  for (int a = 0; a < 3; a++) PetscCall(WriteArray(file, problem->elements[a] + 1, problem->edges[a]));
  PetscCall(WriteElements(file, problem, ProblemKappa));
  PetscCall(WriteElements(file, problem, ProblemSigma));
  PetscCall(WriteVec(file, problem->f));
  PetscCall(WriteVec(file, contest->reference));
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  PetscFunctionReturn(0);
}
