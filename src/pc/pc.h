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
PetscErrorCode PCCheckBeforeSolve(PC, KSP, PetscErrorCode (*check)(PC, KSP));

/* Whether the KSP applies its PC once and does not iterate. PETSc has two names for that. */
static inline PetscErrorCode KSPIsDirect(KSP ksp, PetscBool *isDirect)
{
  return PetscObjectTypeCompareAny((PetscObject)ksp, isDirect, KSPPREONLY, "none", "");
}

/* inner.c */
PetscErrorCode InnerKSPCreate(PC parent, MPI_Comm, const char prefix[], const char defaults[], KSP *);

/* coarse.c: the trilinear problem on the free vertices, numbered as the skeleton lists them */
typedef enum {
  COARSE_FOR_EVEN_ELEMENTS,
  COARSE_FOR_THIN_ELEMENTS
} CoarseUse;

typedef struct {
  Mat       A; /* scale times the matrix */
  PetscReal scale;
  KSP       ksp; /* NULL if no vertex is free */
  Vec       b, x;
  bool      lumped;
} CoarseProblem;

/* A value for the vertex of each cell */
typedef struct {
  PetscScalar *values;
  ptrdiff_t    step;
} CellArray;

PetscErrorCode CoarseCreate(PC parent, const Operator *, CoarseUse, CoarseProblem *);
PetscErrorCode CoarseSetUp(const Operator *, CoarseProblem *);
PetscErrorCode CoarseSetLoad(const Skeleton *, PetscReal weight, CellArray, CoarseProblem *);
PetscErrorCode CoarseSolve(PC parent, CoarseProblem *);
PetscErrorCode CoarseGetSolution(const Skeleton *, const CoarseProblem *, CellArray);
PetscErrorCode CoarseDestroy(CoarseProblem *);
void           ElementRobinWeights(const Grid *, const PetscInt at[3], double weights[SIDES]);

/* twolevel.c */
PetscErrorCode PCCreate_CondSEMTwoLevel(PC);

/* interpolation.c */
typedef struct Interpolation Interpolation;

PetscErrorCode InterpolationCreate(const Skeleton *, Interpolation **);
PetscErrorCode InterpolationDestroy(Interpolation **);
PetscErrorCode InterpolationRestrict(const Interpolation *, Vec r, CoarseProblem *);
PetscErrorCode InterpolationAdd(const Interpolation *, const CoarseProblem *, Vec z);

/* multiscale/ */
PetscErrorCode PCCreate_CondSEMMultiscale(PC);

/* fdm/ */
PetscErrorCode PCCreate_CondSEMFDM(PC);
PetscErrorCode FDMCheckKSP(PC, KSP);
PetscErrorCode FDMWhyNotDirect(const Grid *, const char *why[]);

/* choice.c */
typedef enum {
  METHOD_DIRECT,
  METHOD_DIAGONAL,
  METHOD_TWO_LEVEL,
  METHOD_MULTISCALE,
  METHODS
} Method;

typedef struct {
  Method method;
  bool   needsNoIteration; /* the direct solver keeps all its digits */
  char   reason[160];
} Choice;

PetscErrorCode ChooseMethod(const Operator *, Choice *);

/* auto.c */
PetscErrorCode PCCreate_CondSEMAuto(PC);
PetscErrorCode AutoChoose(PC, Choice *);
