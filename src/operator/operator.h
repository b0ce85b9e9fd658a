/* The condensed operator. It belongs to its Mat, holds a reference to the grid, and catches up with the grid when it is used. */
#pragma once

#include "grid/skeleton.h"

/* beta times an entity's area, which is all that a Robin boundary adds to the diagonal in the transformed basis */
typedef struct {
  int32_t   index, size;
  PetscReal weight;
} RobinTerm;

typedef struct {
  PetscReal mass, stiffness, elements; /* sums over the region: of sigma M, of d_1 + d_2 + d_3, and of 1 */
  PetscReal robin;                     /* the integral of beta over its boundary; if that is not 0 the region does not float for the user */
  PetscReal cg, gMoment;               /* c . g, and the interiors' part of the integral of u for the load that gave g */
  PetscReal mean, moment;              /* of the last load: the multiple of g that was split off, and that part for it */
} FloatingRegion;

enum {
  SUMS = 4
};

typedef struct {
  Regions         regions;
  FloatingRegion *region;
  PetscReal (*sums)[SUMS]; /* scratch for each region */
  Vec        g;            /* see floating.c */
  PetscInt64 gState;
} Floating;

typedef struct FaceMatrices FaceMatrices;

typedef struct {
  PetscObjectId       id;
  Grid               *grid;
  GridState           state; /* of the grid, when the operator last caught up */
  CondSEMOperatorType type;
  const Kernel       *kernel;
  KernelContext       context;
  Skeleton           *skeleton;
  ElementList         elements, atDirichlet; /* at degree 1 a direct solve needs no elements: use OperatorGetElements() */
  double             *moments, *constants;   /* one for each of the elements */
  RobinTerm          *robin;
  PetscInt            robinCount;
  Floating            floating;
  FaceMatrices       *faceMatrices;
  PetscScalar        *haloIn, *haloOut, *workMemory, *keptMemory;
  Vec                 work, inverseDiagonal; /* made on first use */
  PetscInt64          diagonalState, assembledState;
  Mat                 assembled;
  bool                assembledIsLent; /* to the user, who need not hold a reference */
} Operator;

/* operator.c */
PetscErrorCode OperatorCreateMat(Grid *, CondSEMOperatorType, const Kernel *, Mat *);
PetscErrorCode OperatorFind(Mat, Operator **);
PetscErrorCode OperatorRefresh(Operator *);
PetscErrorCode OperatorGetWork(Operator *, Vec *);
PetscErrorCode OperatorCopyToWork(Operator *, Vec, Vec *work);
PetscErrorCode OperatorGetElements(Operator *, const ElementList **);
PetscErrorCode OperatorChangeBasis(Operator *, const HalfMatrix *, Vec from, Vec to);
PetscErrorCode OperatorSendToGhosts(Operator *, const PetscScalar owned[]);
PetscErrorCode OperatorAddFromGhosts(Operator *, PetscScalar owned[]);

static inline bool OperatorIsOutdated(const Operator *op)
{
  return op->state.shape != op->grid->state.shape;
}

/* Never 0, and never the same for two operators, as an address may be */
static inline PetscObjectId OperatorId(const Operator *op)
{
  return op->id;
}

/* Whether skeleton Vecs hold modes, and not nodal values */
static inline bool OperatorIsTransformed(const Operator *op)
{
  return op->type == CONDSEM_OPERATOR_TPT;
}

/* multiply.c */
PetscErrorCode OperatorMultiply(Operator *, Vec x, Vec y);
PetscErrorCode OperatorGetDiagonal(Operator *, Vec diagonal);
PetscErrorCode OperatorUpdateBlockInverse(Operator *);
PetscErrorCode OperatorApplyBlockInverse(Operator *, Vec r, Vec z);

/* facematrices.c */
PetscErrorCode FaceMatricesUpdate(Operator *, bool newMaterials);
PetscErrorCode FaceMatricesSubtract(Operator *, Vec x, Vec y);
PetscErrorCode FaceMatricesDestroy(FaceMatrices **);

/* assemble.c */
PetscErrorCode OperatorGetAssembled(Operator *, Mat *);
PetscErrorCode OperatorUpdateLentAssembled(Operator *);

/* condense.c */
typedef struct {
  Vec  nodal;
  bool isSource;   /* f, and not yet M f */
  bool keep;       /* trades a Vec of memory for a tenth of a direct solve: OperatorRecover() gets the transformed load from OperatorCondense() */
  bool hasNoMean;  /* in a floating region with mass, but for rounding, which a small lambda would amplify */
  bool isResidual; /* of a preconditioner: the constant of a floating region comes back no larger than the smoothest other function would */
} Load;

PetscErrorCode OperatorCondense(Operator *, Load, Vec u, Vec b, bool *finite);
PetscErrorCode OperatorSetDirichletValues(Operator *, Vec u);
PetscErrorCode OperatorRestrict(Operator *, Vec u, Vec x);
PetscErrorCode OperatorRecover(Operator *, Load, Vec x, PetscReal meanWeight, Vec u);
PetscErrorCode OperatorCondenseInteriors(Operator *, const InteriorLoad *, PetscScalar b[]);

/* floating.c */
PetscErrorCode FloatingFindRegions(Operator *);
PetscErrorCode FloatingWeighRegions(Operator *);
PetscErrorCode FloatingUpdate(Operator *);
PetscErrorCode FloatingSplitLoad(Operator *, Vec b, bool *finite);
PetscErrorCode FloatingRemoveConstant(Operator *, Vec x);
PetscErrorCode FloatingRestoreConstant(Operator *, Load, PetscReal meanWeight, Vec x);
PetscErrorCode FloatingDeflateResidual(Operator *, Vec r, Vec *deflated);
PetscErrorCode FloatingDeflateSolution(Operator *, Vec z);
PetscErrorCode FloatingPin(const Operator *, PetscReal threshold, const int32_t rowOfCell[], PetscInt firstRow, Mat);
PetscErrorCode FloatingDestroy(Floating *);

/* Whether lambda sigma > 0 or beta > 0 anywhere in a region, so that nothing is removed from its load */
static inline bool FloatingHasMass(const Operator *op, PetscInt region)
{
  return (op->context.lambda > 0 && op->floating.region[region].mass > 0) || op->floating.region[region].robin > 0;
}

/* Below this ratio of a region's mass term to its stiffness, a preconditioner treats the region as singular */
#define NEARLY_SINGULAR 1e-6

static inline bool FloatingIsBelow(const Operator *op, PetscInt region, PetscReal ratio)
{
  return op->context.lambda * op->floating.region[region].mass + op->floating.region[region].robin <= ratio * op->floating.region[region].stiffness;
}

static inline PetscInt FloatingCountWithoutRobin(const Operator *op)
{
  PetscInt count = 0;

  for (PetscInt r = 0; r < op->floating.regions.count; r++) count += op->floating.region[r].robin == 0;
  return count;
}

static inline PetscReal FloatingRemovedMean(const Operator *op, PetscInt region)
{
  return region < 0 || FloatingHasMass(op, region) ? 0 : op->floating.region[region].mean;
}
