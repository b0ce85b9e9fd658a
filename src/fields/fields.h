/* Work on nodal Vecs that needs no condensation. The callers have checked the Vecs. */
#pragma once

#include "grid/grid.h"

enum {
  MAX_INPUTS = 4, /* of one sweep */
  WORK_VECS  = 3
};

typedef struct {
  PetscInt     references;
  Grid        *grid; /* referenced */
  DM           dm;
  Vec          mass; /* the diagonal of M, made on first use */
  PetscInt64   massMask;
  PetscReal   *coordinates; /* of the owned nodes along x, then y, then z; made on first use */
  size_t       blockSize;   /* (degree + 1)^3 */
  PetscScalar *weights;     /* w_i w_j w_k */
  PetscScalar *blocks;      /* room for the inputs and the output of a sweep, and one more block */
  /* Made on first use. The DM's own pools allocate on every loan. */
  Vec work[WORK_VECS], locals[MAX_INPUTS + 1];
} Fields;

/* sweep.c */
PetscErrorCode FieldsCreate(Grid *, Fields **);
PetscErrorCode FieldsDestroy(Fields **);
PetscErrorCode FieldsGetWorkVec(Fields *, int number, Vec *);

/* A copy of a nodal Vec that has all nodes of the rank's elements; array.values points to the first owned one */
typedef struct {
  Vec          local;
  PetscScalar *values;
  NodalArray   array;
} Ghosted;

PetscErrorCode GhostedGet(Fields *, int number, Vec globalOrNull, Ghosted *);
PetscErrorCode GhostedRestore(const Fields *, Ghosted *, Vec addToOrNull);

/* One kept element in a sweep. A block holds its nodes, x fastest; out starts as zeros. */
typedef struct {
  const Fields      *fields;
  const Grid        *grid;
  const PetscInt    *at;
  size_t             number; /* among the rank's elements, removed ones included */
  const PetscScalar *in[MAX_INPUTS];
  PetscScalar       *out, *scratch;
} Block;

typedef struct {
  PetscErrorCode (*visit)(const Block *, void *context);
  void *context;
  Vec   in[MAX_INPUTS]; /* up to the first NULL */
  Vec   addTo;          /* receives the sum of the out blocks; may be NULL */
  bool  atBoundaryOnly;
} Sweep;

PetscErrorCode FieldsSweep(Fields *, const Sweep *);

/* The nodes of one side of a block: node (a, b) is at first + a step[0] + b step[1] */
typedef struct {
  ptrdiff_t first, step[2];
  PetscReal jacobian;
} BlockSide;

BlockSide BlockGetSide(const Block *, int side);

#define FOR_EACH_SIDE_NODE(block, i) FOR_EACH_POSITION (i, (block)->grid->degree + 1, (block)->grid->degree + 1, 1)

static inline ptrdiff_t SideNode(BlockSide face, const PetscInt i[3])
{
  return face.first + i[0] * face.step[0] + i[1] * face.step[1];
}

static inline PetscReal SideArea(const Block *block, BlockSide face, const PetscInt i[3])
{
  return face.jacobian * block->grid->basis->w[i[0]] * block->grid->basis->w[i[1]];
}

/* pointwise.c */
typedef PetscErrorCode (*PointFunction)(const PetscReal[3], PetscScalar *, void *);

PetscErrorCode FieldsGetMass(Fields *, Vec *);
PetscErrorCode FieldsEvaluate(Fields *, PointFunction, void *context, Vec v);
PetscErrorCode FieldsComputeLoad(Fields *, Vec f, Vec F);
PetscErrorCode FieldsDivideByMass(Fields *, Vec v);
PetscErrorCode FieldsIntegrate(Fields *, Vec v, PetscScalar *);
PetscErrorCode FieldsUseOnBoundary(Fields *, PetscInt boundary, InsertMode, Vec g, Vec v);

/* calculus.c */
PetscErrorCode BlockDifferentiate(const Basis *, int axis, bool transposed, const PetscScalar in[], PetscScalar beta, PetscScalar out[]);
PetscErrorCode BlockApplyOperator(const Block *);
PetscErrorCode FieldsCreateOperator(Fields *, Mat *);
PetscErrorCode FieldsComputeDerivative(Fields *, int axis, Vec u, Vec du);
PetscErrorCode FieldsComputeWeakDivergence(Fields *, const Vec v[3], Vec F);

/* elementwise.c */
PetscErrorCode FieldsCopyToElements(Fields *, Vec u, PetscScalar values[]);
PetscErrorCode FieldsCopyFromElements(Fields *, const PetscScalar values[], InsertMode, Vec u);

/* interpolate.c */
PetscErrorCode FieldsInterpolate(Fields *, Vec u, PetscInt n, const PetscReal xyz[], PetscScalar values[]);

/* flow.c: the mean that was taken off f in a cell */
typedef struct {
  PetscReal (*inCell)(const void *context, PetscInt cell);
  const void *context;
} RemovedMeans;

PetscErrorCode FieldsComputeFlow(Fields *, PetscInt boundary, RemovedMeans, Vec F, Vec u, PetscScalar *);

/* vtk.c */
PetscErrorCode FieldsWriteVTK(Fields *, const char filename[], PetscInt n, const Vec[]);
