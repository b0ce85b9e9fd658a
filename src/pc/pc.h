/* The preconditioners of the condensed system. Each finds the operator through the Mat of its PC. */
#pragma once

#include "operator/operator.h"

/* shell.c */
PetscErrorCode PCSetBlockJacobi(PC);

/* matrices.c */
PetscErrorCode PCFindOperator(PC, Operator **);
PetscErrorCode PCFindTransformedOperator(PC, Operator **);
PetscErrorCode PCNeedsEntries(PC, const Operator *, PetscBool *);
PetscErrorCode PCAssembleWhenOptionsAsk(PC);

/* Whether the KSP applies its PC once and does not iterate. PETSc has two names for that. */
static inline PetscErrorCode KSPIsDirect(KSP ksp, PetscBool *isDirect)
{
  return PetscObjectTypeCompareAny((PetscObject)ksp, isDirect, KSPPREONLY, "none", "");
}

/* twolevel.c */
PetscErrorCode PCCreate_CondSEMTwoLevel(PC);

/* interpolation.c */
typedef struct Interpolation Interpolation;

PetscErrorCode InterpolationCreate(const Skeleton *, Interpolation **);
PetscErrorCode InterpolationDestroy(Interpolation **);
PetscErrorCode InterpolationRestrict(const Interpolation *, PetscReal scale, Vec r, Vec b);
PetscErrorCode InterpolationAdd(const Interpolation *, Vec x, Vec z);

/* coarse.c: the trilinear problem on the free vertices, numbered as the skeleton lists them */
PetscErrorCode CoarseMatrixCreate(const Operator *, Mat *);
PetscErrorCode CoarseMatrixFill(const Operator *, Mat, PetscReal *scale);
PetscErrorCode CoarseKSPCreate(PC parent, Mat, KSP *);

/* fdm/ */
PetscErrorCode PCCreate_CondSEMFDM(PC);
PetscErrorCode FDMCheckKSP(PC, KSP);
PetscErrorCode FDMIsBestChoice(const Grid *, bool *);
