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

/* coarse.c: a problem on free vertices, numbered as the skeleton lists them. The 2 x 2 matrices of an element's two hats along an axis: */
typedef struct {
  double mass[2], stiffness[2]; /* by whether row and column differ */
} HatMatrices;

/* Zeroed, this is the trilinear functions of all free vertices. The arrays must outlive the problem. */
typedef struct {
  bool         forThinElements; /* lumps the masses, as multigrid fails on the positive entries that they make there */
  HatMatrices *hats[3];         /* [element]: other than linear */
  bool        *isTaken[3];      /* [owned vertex] */
} CoarseSpace;

typedef struct {
  CoarseSpace space;
  PetscInt    rows, *cellOfRow, *rowOfCell; /* the rank's rows; and the row in A of each cell that it sees, or -1 */
  Mat         A;                            /* scale times the matrix */
  PetscReal   scale;
  KSP         ksp; /* NULL if there is no row */
  Vec         b, x;
} CoarseProblem;

/* A value for the vertex of each cell */
typedef struct {
  PetscScalar *values;
  ptrdiff_t    step;
} CellArray;

PetscErrorCode CoarseCreate(PC parent, const Operator *, CoarseSpace, CoarseProblem *);
PetscErrorCode CoarseSetUp(const Operator *, CoarseProblem *);
PetscErrorCode CoarseSetLoad(PetscReal weight, CellArray, CoarseProblem *);
PetscErrorCode CoarseSolve(PC parent, CoarseProblem *);
PetscErrorCode CoarseGetSolution(const CoarseProblem *, CellArray);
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
PetscErrorCode FDMIsExact(PC, bool *);
PetscErrorCode FDMWhyNotDirect(Grid *, const char *why[]);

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
