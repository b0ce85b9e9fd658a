/* Multigrid over the degree, in PCMG: the Cartesian matrix-free operator on each level, Chebyshev-Jacobi smoothing, and AIJ at degree 1 */
#include "peers.h"

enum {
  MAX_LEVELS = 8
};

/* Gives a level its operator and the way up from it */
static PetscErrorCode SetUpCoarseLevel(PC pc, PetscInt level, const Box *box, const Box *finer)
{
  Mat A, up;
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(BoxCreateInterpolation(box, finer, &up));
  PetscCall(PCMGSetInterpolation(pc, level + 1, up));
  PetscCall(level ? BoxCreateMatrixFree(box, true, &A) : BoxAssemble(box, false, &A));
  PetscCall(PCMGGetSmoother(pc, level, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(MatDestroy(&up));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(0);
}

PetscErrorCode BoxSetUpMultigrid(Box *box, PC pc)
{
  const char *prefix;
  PetscInt    degrees[MAX_LEVELS], count = MAX_LEVELS;
  PetscReal   range = 10, margin = 1;
  KSP         ksp;

  PetscFunctionBeginUser;
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  PetscCall(PetscOptionsGetReal(NULL, prefix, "-smoothing_range", &range, NULL));
  PetscCall(PetscOptionsGetReal(NULL, prefix, "-smoothing_margin", &margin, NULL));
  PetscCall(PetscOptionsGetIntArray(NULL, prefix, "-coarse_degrees", degrees, &count, NULL));
  if (!count) {
    for (PetscInt p = box->degree / 2; p >= 1; p /= 2) degrees[count++] = p;
  }
  PetscCheck(range > 1, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-smoothing_range must exceed 1");
  PetscCall(PCSetType(pc, PCMG));
  PetscCall(PCMGSetLevels(pc, count + 1, NULL));
  for (PetscInt i = 0; i < count; i++, box = box->coarser) {
    PetscCheck(degrees[i] >= 1 && degrees[i] < box->degree, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-coarse_degrees must fall, and stay positive");
    PetscCall(PCMGGetSmoother(pc, count - i, &ksp));
    PetscCall(BoxSetUpSmoother(box, range, margin, ksp));
    PetscCall(BoxCreate(box->problem, degrees[i], &box->coarser));
    PetscCall(SetUpCoarseLevel(pc, count - i - 1, box->coarser, box));
  }
  PetscFunctionReturn(0);
}
