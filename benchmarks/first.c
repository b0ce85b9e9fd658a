static const char help[] =
  "Times a new process from CondSEMCreate() to its first answer, for f = 1, and then further solves. The options choose grid and solver.\n"
  "  -rounds <3>  further solves, of which the best counts\n"
  "  -dm          takes the Vecs from CondSEMGetDM()\n\n";

#include "support/measure.h"

static PetscErrorCode CreateVec(CondSEM sem, bool ofDM, Vec *v)
{
  DM dm;

  PetscFunctionBeginUser;
  if (ofDM) {
    PetscCall(CondSEMGetDM(sem, &dm));
    PetscCall(DMCreateGlobalVector(dm, v));
  } else PetscCall(CondSEMCreateVec(sem, v));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Schedule           schedule;
  CondSEM            sem;
  Vec                f, u;
  KSP                ksp;
  KSPConvergedReason reason;
  PetscInt           nodes;
  PetscBool          ofDM = PETSC_FALSE;
  double             warm = INFINITY, peak;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ScheduleFromOptions(&schedule));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-dm", &ofDM, NULL));
  const double start = Now();

  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  PetscCall(CondSEMSetFromOptions(sem));
  PetscCall(CreateVec(sem, ofDM, &f));
  PetscCall(CreateVec(sem, ofDM, &u));
  PetscCall(VecSet(f, 1));
  const double vecs = Now() - start;

  PetscCall(CondSEMSolve(sem, f, u));
  const double first = Now() - start;

  for (PetscInt round = 0; round < schedule.rounds; round++) {
    const double again = Now();

    PetscCall(CondSEMSolve(sem, f, u));
    KeepBest(again, &warm);
  }
  PetscCall(CondSEMGetKSP(sem, &ksp));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(VecGetSize(u, &nodes));
  PetscCall(GetPeakMemory(&peak));
  PetscCall(PRINT_FIGURES({"nodes", (double)nodes}, {"converged", reason > 0}, {"vecs_s", vecs}, {"first_s", first}, {"warm_s", warm},
                          {"bytes_per_node", peak / (double)nodes}));
  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&u));
  PetscCall(CondSEMDestroy(&sem));
  PetscCall(PetscFinalize());
  return 0;
}
