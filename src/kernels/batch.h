/* A batch is LANES elements at once: its scratch space, and the way between a skeleton array and its Vectors */
#pragma once

#include "kernels/vector.h"

typedef struct {
  Vector  d0, d[3], sum; /* the coefficients over their sum, which keeps the product of two D's in range */
  Vector *L[3];          /* d_a Lambda */
  Vector *faces[3][2];   /* [axis][parity]: the sum or difference of opposite faces; as input times d_a / (s s), as result over -d_a s s */
  Vector *rest;          /* scratch that is still free */
  double *zeros, *trash; /* stand in for the entities that a skeleton array lacks */
} Batch;

/* An odd length keeps arrays that are read side by side off the same cache sets */
INLINE int Padded(int length)
{
  return length | 1;
}

INLINE int ParityBegin(int n, int parity)
{
  return parity ? (n + 1) / 2 : 0;
}

INLINE int ParityEnd(int n, int parity)
{
  return parity ? n : (n + 1) / 2;
}

INLINE Vector *BatchTake(Batch *batch, int length)
{
  Vector *taken = batch->rest;

  batch->rest += length;
  return taken;
}

INLINE Batch BatchCreate(int n, double *work)
{
  Batch batch;

  batch.rest  = (Vector *)work;
  batch.zeros = (double *)BatchTake(&batch, n * n / LANES + 1);
  batch.trash = (double *)BatchTake(&batch, n * n / LANES + 1);
  UNROLL
  for (int axis = 0; axis < 3; axis++) {
    batch.L[axis] = BatchTake(&batch, n);
    UNROLL
    for (int parity = 0; parity < 2; parity++) batch.faces[axis][parity] = BatchTake(&batch, Padded(n * n));
  }
  return batch;
}

INLINE void BatchSetCoefficients(int n, Batch *batch, const KernelContext *ctx, const Element *elements)
{
  Vector d[4];

  UNROLL
  for (int i = 0; i < 4; i++) {
    Vector v = {0};

    UNROLL
    for (int l = 0; l < LANES; l++) v[l] = elements[l].d[i];
    d[i] = v;
  }
  batch->sum = ctx->lambda * d[3] + d[0] + d[1] + d[2];
  batch->d0  = ctx->lambda * d[3] / batch->sum;
  for (int axis = 0; axis < 3; axis++) {
    batch->d[axis] = d[axis] / batch->sum;
    for (int i = 0; i < n; i++) batch->L[axis][i] = batch->d[axis] * ctx->modes->Lambda[i];
  }
}

/* One entity of each lane, as a target: to = from + result, where from is zeros for the first writer */
typedef struct {
  double       *to[LANES];
  const double *from[LANES];
} Target;

INLINE void FindRows(const Batch *batch, const Element *elements, int slot, SkeletonArray x, const double *rows[LANES])
{
  UNROLL
  for (int l = 0; l < LANES; l++) rows[l] = Address(x, elements[l].index[slot], batch->zeros);
}

INLINE void FindTarget(const Batch *batch, const Element *elements, int slot, bool overwrite, SkeletonArray y, Target *target)
{
  UNROLL
  for (int l = 0; l < LANES; l++) {
    target->to[l]   = Address(y, elements[l].index[slot], batch->trash);
    target->from[l] = (elements[l].first >> slot & overwrite) ? batch->zeros : target->to[l];
  }
}

/* v[i] = the values at offset + i of all rows, for i < count */
INLINE void LoadBlock(const double *const rows[LANES], ptrdiff_t offset, int count, Vector v[LANES])
{
  if (count == 1) { /* the end of every face of an even degree */
    Vector only = {0};

    UNROLL
    for (int l = 0; l < LANES; l++) only[l] = rows[l][offset];
    UNROLL
    for (int i = 0; i < LANES; i++) v[i] = only;
    return;
  }
  UNROLL
  for (int l = 0; l < LANES; l++) v[l] = Load(rows[l] + offset, count);
  Transpose(v);
}

INLINE void AddBlock(const Target *target, int offset, int count, Vector v[LANES])
{
  if (count == 1) {
    UNROLL
    for (int l = 0; l < LANES; l++) target->to[l][offset] = target->from[l][offset] + v[0][l];
    return;
  }
  Transpose(v);
  UNROLL
  for (int l = 0; l < LANES; l++) Store(target->to[l] + offset, count, Load(target->from[l] + offset, count) + v[l]);
}

/* Runs a statement on whole blocks of LANES values and then on the rest, so that count is a literal wherever length is */
#define FOR_EACH_BLOCK(length, offset, count, statement)                                                                                                       \
  do {                                                                                                                                                         \
    int offset = 0;                                                                                                                                            \
    for (const int count = LANES; (offset) + LANES <= (length); (offset) += LANES) statement;                                                                  \
    const int count = (length) % LANES;                                                                                                                        \
    if (count) statement;                                                                                                                                      \
  } while (0)

INLINE void GatherBlock(const double *const rows[LANES], ptrdiff_t offset, int count, Vector *out)
{
  Vector v[LANES];

  LoadBlock(rows, offset, count, v);
  UNROLL
  for (int i = 0; i < LANES; i++)
    if (i < count) out[i] = v[i];
}

INLINE void ReadBlock(const Vector *in, int count, Vector v[LANES])
{
  UNROLL
  for (int i = 0; i < LANES; i++) v[i] = i < count ? in[i] : Splat(0);
}

INLINE void GatherFaceBlock(const double *rows[2][LANES], int offset, int count, Vector d, const double *is, Vector *even, Vector *odd)
{
  Vector low[LANES], high[LANES];

  LoadBlock(rows[0], offset, count, low);
  LoadBlock(rows[1], offset, count, high);
  UNROLL
  for (int i = 0; i < LANES; i++) {
    if (i >= count) break;
    const Vector factor = d * is[offset + i];

    even[offset + i] = factor * (low[i] + high[i]);
    odd[offset + i]  = factor * (low[i] - high[i]);
  }
}

INLINE void GatherFaces(int n, int axis, const Batch *batch, const Modes *modes, const Element *elements, SkeletonArray x)
{
  const double *rows[2][LANES];
  const Vector  d    = batch->d[axis];
  Vector       *even = batch->faces[axis][0], *odd = batch->faces[axis][1];

  for (int side = 0; side < 2; side++) FindRows(batch, elements, Slot(FaceKind(axis), side << axis), x, rows[side]);
  FOR_EACH_BLOCK(n * n, offset, count, GatherFaceBlock(rows, offset, count, d, modes->faceIs, even, odd));
}

INLINE void ScatterFaceBlock(const Target target[2], int offset, int count, Vector d, const double *s, const Vector *even, const Vector *odd)
{
  Vector low[LANES], high[LANES];

  UNROLL
  for (int i = 0; i < LANES; i++) {
    low[i] = high[i] = Splat(0);
    if (i >= count) continue;
    const Vector factor = d * s[offset + i], shared = factor * even[offset + i];

    low[i]  = shared + factor * odd[offset + i];
    high[i] = shared - factor * odd[offset + i];
  }
  AddBlock(&target[0], offset, count, low);
  AddBlock(&target[1], offset, count, high);
}

INLINE void ScatterFaces(int n, const Batch *batch, const Modes *modes, const Element *elements, Vector factor, bool overwrite, SkeletonArray y)
{
  for (int axis = 0; axis < 3; axis++) {
    Target        target[2];
    const Vector  d    = -factor * batch->d[axis];
    const Vector *even = batch->faces[axis][0], *odd = batch->faces[axis][1];

    for (int side = 0; side < 2; side++) FindTarget(batch, elements, Slot(FaceKind(axis), side << axis), overwrite, y, &target[side]);
    FOR_EACH_BLOCK(n * n, offset, count, ScatterFaceBlock(target, offset, count, d, modes->faceS, even, odd));
  }
}

INLINE void ClearFaces(int n, const Batch *batch)
{
  for (int axis = 0; axis < 3; axis++)
    for (int parity = 0; parity < 2; parity++)
      for (int i = 0; i < n * n; i++) batch->faces[axis][parity][i] = Splat(0);
}
