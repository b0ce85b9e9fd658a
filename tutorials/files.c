static const char help[] = "Loads the source f and the boundary values g from a file, solves with a KSP of its own, and writes u for ParaView.\n"
                           "  -input <input.dat>  PETSc binary with f and then g; or, if the name ends in .h5, HDF5 with the datasets f and g\n"
                           "  -output <u.vtr>     the result\n"
                           "  -sample             first write a sample input, whose solution is exp(x) sin(2 y) cos(z)\n"
                           "Each field is a flat list with a value for every node of the grid that the -condsem options describe, x running fastest.\n\n";

#include <condsem.h>
#include "finish.h"

static PetscErrorCode SampleSolution(const PetscReal x[3], PetscScalar *u, void *context)
{
  (void)context;
  *u = exp(x[0]) * sin(2 * x[1]) * cos(x[2]);
  return 0;
}

/*
  Reads or writes f and g. They pass through a Vec in the natural order, which makes a file the same on any number of ranks, and
  makes PETSc check its length in both formats.
*/
static PetscErrorCode Transfer(DM dm, const char filename[], PetscFileMode mode, Vec f, Vec g)
{
  const char *const names[]  = {"f", "g"};
  const Vec         fields[] = {f, g};
  PetscViewer       viewer;
  PetscBool         isHDF5;
  Vec               natural;

  PetscCall(PetscStrendswith(filename, ".h5", &isHDF5));
  PetscCall(PetscViewerCreate(PETSC_COMM_WORLD, &viewer));
  PetscCall(PetscViewerSetType(viewer, isHDF5 ? PETSCVIEWERHDF5 : PETSCVIEWERBINARY));
  if (!isHDF5) PetscCall(PetscViewerBinarySkipInfo(viewer));
  PetscCall(PetscViewerFileSetMode(viewer, mode));
  PetscCall(PetscViewerFileSetName(viewer, filename));
  PetscCall(DMDACreateNaturalVector(dm, &natural));
  for (int i = 0; i < 2; i++) {
    PetscCall(PetscObjectSetName((PetscObject)natural, names[i]));
    if (mode == FILE_MODE_READ) {
      PetscCall(VecLoad(natural, viewer));
      PetscCall(DMDANaturalToGlobalBegin(dm, natural, INSERT_VALUES, fields[i]));
      PetscCall(DMDANaturalToGlobalEnd(dm, natural, INSERT_VALUES, fields[i]));
    } else {
      PetscCall(DMDAGlobalToNaturalBegin(dm, fields[i], INSERT_VALUES, natural));
      PetscCall(DMDAGlobalToNaturalEnd(dm, fields[i], INSERT_VALUES, natural));
      PetscCall(VecView(natural, viewer));
    }
  }
  PetscCall(VecDestroy(&natural));
  PetscCall(PetscViewerDestroy(&viewer));
  return 0;
}

/* What CondSEMSolveLoad() does, step by step. On entry u holds the Dirichlet values. */
static PetscErrorCode SolveWithOwnKSP(CondSEM sem, Vec F, Vec u, PetscInt *iterations)
{
  KSP ksp;
  PC  pc;
  Mat A;
  Vec b, x;

  PetscCall(CondSEMGetOperator(sem, &A));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(CondSEMSetUpShellPC(sem, pc));
  PetscCall(KSPSetFromOptions(ksp));

  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(CondSEMCondense(sem, F, u, b));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(RequireConverged(ksp));
  PetscCall(CondSEMRecover(sem, F, x, u));

  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(KSPDestroy(&ksp));
  return 0;
}

int main(int argc, char **argv)
{
  char                input[PETSC_MAX_PATH_LEN] = "input.dat", output[PETSC_MAX_PATH_LEN] = "u.vtr";
  PetscBool           sample = PETSC_FALSE, readable;
  CondSEM             sem;
  CondSEMBoundaryType type;
  DM                  dm;
  Vec                 f, g, F, u;
  PetscReal           lambda;
  PetscInt            iterations;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-input", input, sizeof(input), NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-output", output, sizeof(output), NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-sample", &sample, NULL));
  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  PetscCall(CondSEMSetFromOptions(sem));
  PetscCall(CondSEMGetDM(sem, &dm));
  PetscCall(DMCreateGlobalVector(dm, &f));
  PetscCall(DMCreateGlobalVector(dm, &g));
  PetscCall(DMCreateGlobalVector(dm, &F));
  PetscCall(DMCreateGlobalVector(dm, &u));

  if (sample) {
    PetscCall(CondSEMGetLambda(sem, &lambda));
    PetscCall(CondSEMEvaluate(sem, SampleSolution, NULL, g));
    PetscCall(VecAXPY(f, lambda + 4, g));
    PetscCall(Transfer(dm, input, FILE_MODE_WRITE, f, g));
  }
  PetscCall(PetscTestFile(input, 'r', &readable));
  PetscCallMPI(MPI_Bcast(&readable, sizeof(readable), MPI_BYTE, 0, PETSC_COMM_WORLD)); /* the first rank decides for all */
  if (!readable) PetscCall(Fail("cannot read the input file; -input names one, and -sample writes one", input));
  PetscCall(Transfer(dm, input, FILE_MODE_READ, f, g));

  /* g is u on a Dirichlet side, and du/dn + beta u on a Neumann or Robin side */
  PetscCall(CondSEMComputeLoad(sem, f, F));
  for (PetscInt side = CONDSEM_XMIN; side <= CONDSEM_ZMAX; side++) {
    PetscCall(CondSEMGetBoundary(sem, side, &type, NULL));
    if (type == CONDSEM_DIRICHLET) PetscCall(CondSEMCopyBoundary(sem, side, g, u));
    else if (type != CONDSEM_PERIODIC) PetscCall(CondSEMAddFlux(sem, side, g, F));
  }
  PetscCall(SolveWithOwnKSP(sem, F, u, &iterations));

  PetscCall(PetscObjectSetName((PetscObject)u, "u"));
  PetscCall(PetscObjectSetName((PetscObject)f, "f"));
  PetscCall(CondSEMWriteVTK(sem, output, 2, (Vec[]){u, f}));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "read %s, solved in %" PetscInt_FMT " iterations, wrote %s\n", input, iterations, output));

  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&g));
  PetscCall(VecDestroy(&F));
  PetscCall(VecDestroy(&u));
  PetscCall(CondSEMDestroy(&sem));
  return Finish();
}
