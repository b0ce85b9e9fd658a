/*
  Inputs whose partition has broken other solvers, on each number of ranks up to all. Each test names its public bug reports.

  run: 6
*/
#include "support/fixture.h"

/* MPI_COMM_NULL on the other ranks */
static PetscErrorCode SplitOffFirstRanks(int ranks, MPI_Comm *comm)
{
  NoteTrial("%d ranks", ranks);
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, WorldRank() < ranks ? 0 : MPI_UNDEFINED, 0, comm));
  return 0;
}

static PetscErrorCode CheckOnEachRankCount(const Model *model)
{
  NodalReference reference;

  PetscCall(NodalReferenceCreate(PETSC_COMM_WORLD, model, &reference));
  FOR_EACH_OWN_PC(pc)
  {
    PetscInt serial = 0, iterations;

    PetscCall(UseOptions("-pc_type %s -ksp_rtol 1e-12", *pc));
    for (int ranks = 1; ranks <= WorldSize(); ranks++) {
      MPI_Comm comm;
      Fixture  fixture;

      PetscCall(SplitOffFirstRanks(ranks, &comm));
      if (comm == MPI_COMM_NULL) continue;
      PetscCall(FixtureCreate(comm, model, &fixture));
      PetscCall(FixtureSolveAsReference(&fixture, &reference));
      PetscCall(KSPGetIterationNumber(fixture.ksp, &iterations));
      if (ranks == 1) serial = iterations;
      Expect(WorldRank() || PetscAbsInt(iterations - serial) <= 2, "It takes %d iterations, and %d on one rank", (int)iterations, (int)serial);
      PetscCall(FixtureDestroy(&fixture));
      PetscCallMPI(MPI_Comm_free(&comm));
    }
  }
  PetscCall(NodalReferenceDestroy(&reference));
  return 0;
}

/* AMReX 281 */
static PetscErrorCode FloatingOnAnyPartition(void)
{
  Model model;

  ModelSetCube(&model, 5, 5, 3, 2);
  ModelSetTypes(&model, "NNNNNN");
  return CheckOnEachRankCount(&model);
}

/* Neko 1266. The grid can be split along x alone, and the first and the last of six ranks keep nothing. */
static PetscErrorCode RanksWithoutElements(void)
{
  Model model;

  ModelSetCube(&model, 4, 6, 1, 1);
  ModelRemoveBlock(&model, (PetscInt[]){0, 0, 0}, (PetscInt[]){3, 1, 1}, 1);
  ModelRemoveBlock(&model, (PetscInt[]){5, 0, 0}, (PetscInt[]){1, 1, 1}, 2);
  ModelSetTypes(&model, "DDNNNRDN");
  PetscCall(CheckOnEachRankCount(&model));
  ModelSetTypes(&model, "PPNNNNNN");
  return CheckOnEachRankCount(&model);
}

/* Neko 1266, MFEM 3747. Bad input on one rank alone is in errors.c. */
static PetscErrorCode MoreRanksThanElements(void)
{
  const char *const grids[] = {"1", "2,2,2", "5,1,1"};

  Expect(WorldSize() == 6, "This test is for 6 ranks");
  for (int i = 0; i < 3; i++) {
    CondSEM sem;
    DM      dm;

    PetscCall(UseOptions("-condsem_elements %s -condsem_degree 2 -pc_type %s", grids[i], ownPreconditioners[i]));
    PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
    PetscCall(CondSEMSetFromOptions(sem));
    ExpectError(CondSEMSetUp(sem), "cannot be split over 6 ranks");
    ExpectError(CondSEMGetDM(sem, &dm), "cannot be split over 6 ranks");
    PetscCall(UseOptions("-condsem_elements 3,2,1"));
    PetscCall(CondSEMSetFromOptions(sem));
    PetscCall(CondSEMSetUp(sem));
    PetscCall(CondSEMDestroy(&sem));
  }
  return 0;
}

TEST_MAIN(TEST(FloatingOnAnyPartition), TEST(RanksWithoutElements), TEST(MoreRanksThanElements))
