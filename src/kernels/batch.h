/* A batch is LANES elements at once: its scratch space, and the way between a skeleton array and its Vectors */
#pragma once

#include "kernels/vector.h"

/* Added to each d_a over the sum. It is far below rounding, and keeps products of three of them in range at a huge lambda. */
#define LEAST_SHARE 1e-30

typedef struct {
  Vector  d0, d[3], sum; /* the coefficients over their sum, which keeps the product of two D's in range */
  Vector *L;             /* see BatchL() */
  Vector *faces;         /* see BatchFace(); there is room for a seventh */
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

/* d_a Lambda */
INLINE Vector *BatchL(int n, const Batch *batch, int axis)
{
  return batch->L + axis * n;
}

/* The sum or difference of opposite faces; as input times d_a / (s s), as result over s s and a scale */
INLINE Vector *BatchFace(int n, const Batch *batch, int axis, int parity)
{
  return batch->faces + (2 * axis + parity) * Padded(n * n);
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
  batch.L     = BatchTake(&batch, 3 * n);
  batch.faces = BatchTake(&batch, 7 * Padded(n * n));
  return batch;
}

INLINE void BatchSetCoefficients(int n, Batch *batch, const KernelContext *ctx, const Element *elements)
{
  Vector d[4 + LANES];

  UNROLL
  for (int i = 0; i < 4; i += LANES) {
    const double *rows[LANES];

    UNROLL
    for (int l = 0; l < LANES; l++) rows[l] = elements[l].d;
    LoadColumns(rows, i, LANES < 4 ? LANES : 4, d + i);
  }
  batch->sum           = ctx->lambda * d[3] + d[0] + d[1] + d[2];
  const Vector inverse = 1 / batch->sum;

  batch->d0 = ctx->lambda * d[3] * inverse;
  UNROLL
  for (int axis = 0; axis < 3; axis++) batch->d[axis] = d[axis] = d[axis] * inverse + LEAST_SHARE;
  for (int i = 0; i < n; i++) {
    UNROLL
    for (int axis = 0; axis < 3; axis++) BatchL(n, batch, axis)[i] = d[axis] * ctx->modes->Lambda[i];
  }
}

/* Slot() for the loops that stay loops: by corner; by axis, then corner; and by axis, then side */
static const uint8_t vertexSlots[8] = {0, 1, 3, 4, 9, 10, 12, 13}, edgeSlots[12] = {2, 5, 11, 14, 6, 7, 15, 16, 18, 19, 21, 22},
                     faceSlots[6] = {24, 25, 20, 23, 8, 17};

/* Sets of slots, as bits */
enum {
  ALL_SLOTS    = (1 << SLOTS) - 1,
  VERTEX_SLOTS = 1 << 0 | 1 << 1 | 1 << 3 | 1 << 4 | 1 << 9 | 1 << 10 | 1 << 12 | 1 << 13,
  FACE_SLOTS   = 1 << 8 | 1 << 17 | 1 << 20 | 1 << 23 | 1 << 24 | 1 << 25
};

/* The addresses of a batch's entities. They are found in vectors, since a branch for each would be mispredicted at every boundary. */
typedef struct {
  uint64_t at[LANES][(SLOTS + LANES - 1) / LANES * LANES]; /* integers, as a vector cannot hold pointers */
} Places;

/* to = from + result, where from is zeros for the first writer */
typedef struct {
  Places to, from;
} Targets;

typedef int64_t  Integers __attribute__((vector_size(8 * LANES)));
typedef int64_t  UnalignedIntegers __attribute__((vector_size(8 * LANES), may_alias, aligned(8)));
typedef uint32_t Indices __attribute__((vector_size(4 * LANES), may_alias, aligned(4)));

/* i < end ? yes : no */
INLINE Integers SelectBelow(Integers i, int64_t end, Integers yes, Integers no)
{
  const Integers below = LANES > 2 ? (Integers)(i < end) : (i - end) >> 63; /* SSE2 cannot compare them */

  return (below & yes) | (~below & no);
}

/* Address() for the slots from this one on */
INLINE Integers Addresses(SkeletonArray array, const Element *element, int slot, const double *blank)
{
  const Integers zero = {0}, i = __builtin_convertvector(*(const Indices *)(element->index + slot) - array.first, Integers);
  const Integers start = SelectBelow(i, array.ownedEnd, zero + (intptr_t)array.owned, zero + ((intptr_t)array.halo - 8 * (int64_t)array.ownedEnd));

  return SelectBelow(i, array.haloEnd > array.ownedEnd ? array.haloEnd : array.ownedEnd, start + 8 * i, zero + (intptr_t)blank);
}

/* Runs a statement on the first slot of each of the vectors that cover a set of slots */
#define FOR_EACH_VECTOR_OF_SLOTS(set, slot, statement)                                                                                                         \
  UNROLL                                                                                                                                                       \
  for (int wanted = 0, covered = 0; wanted < SLOTS; wanted++) {                                                                                                \
    const int slot = wanted + LANES <= SLOTS ? wanted : SLOTS - LANES;                                                                                         \
    if (wanted < covered || !((set) >> wanted & 1)) continue;                                                                                                  \
    covered = (slot) + LANES;                                                                                                                                  \
    statement;                                                                                                                                                 \
  }

INLINE void FindSources(const double *zeros, const Element *elements, int slots, SkeletonArray x, Places *places)
{
  NO_UNROLL
  for (int l = 0; l < LANES; l++) {
    FOR_EACH_VECTOR_OF_SLOTS(slots, slot, *(UnalignedIntegers *)(places->at[l] + slot) = Addresses(x, elements + l, slot, zeros));
  }
}

INLINE void SetTargets(Integers to, uint32_t first, const double *zeros, int lane, int slot, Targets *targets)
{
  const Integers zero = {0};
  Integers       bits = {0};

  UNROLL
  for (int i = 0; i < LANES; i++) bits[i] = 1 << (slot + i);
  *(UnalignedIntegers *)(targets->to.at[lane] + slot)   = to;
  *(UnalignedIntegers *)(targets->from.at[lane] + slot) = SelectBelow(bits & first, 1, to, zero + (intptr_t)zeros);
}

INLINE void FindTargets(const double *zeros, const double *trash, const Element *elements, int slots, bool overwrite, SkeletonArray y, Targets *targets)
{
  NO_UNROLL
  for (int l = 0; l < LANES; l++) {
    const uint32_t first = overwrite ? elements[l].first : 0;

    FOR_EACH_VECTOR_OF_SLOTS(slots, slot, SetTargets(Addresses(y, elements + l, slot, trash), first, zeros, l, slot, targets));
  }
}

INLINE void FindRows(const Places *places, int slot, const double *rows[LANES])
{
  UNROLL
  for (int l = 0; l < LANES; l++) rows[l] = (const double *)(uintptr_t)places->at[l][slot];
}

INLINE void AddBlock(const Targets *targets, int slot, int offset, int count, Vector v[LANES])
{
  const double *from[LANES];
  double       *to[LANES];

  FindRows(&targets->from, slot, from);
  UNROLL
  for (int l = 0; l < LANES; l++) to[l] = (double *)(uintptr_t)targets->to.at[l][slot];
  StoreColumns(to, from, offset, count, v);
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

  LoadColumns(rows, offset, count, v);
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

  LoadColumns(rows[0], offset, count, low);
  LoadColumns(rows[1], offset, count, high);
  UNROLL
  for (int i = 0; i < LANES; i++) {
    if (i >= count) break;
    const Vector factor = d * is[offset + i];

    even[offset + i] = factor * (low[i] + high[i]);
    odd[offset + i]  = factor * (low[i] - high[i]);
  }
}

/* shiftZ puts the faces across z one place further on */
INLINE void GatherFaces(int n, bool shiftZ, const Batch *batch, const Modes *modes, const Places *sources)
{
  NO_UNROLL
  for (int axis = 0; axis < 3; axis++) {
    const double *rows[2][LANES];
    const Vector  d    = batch->d[axis];
    Vector       *even = BatchFace(n, batch, axis, shiftZ && axis == 2), *odd = even + Padded(n * n);

    UNROLL
    for (int side = 0; side < 2; side++) FindRows(sources, faceSlots[2 * axis + side], rows[side]);
    FOR_EACH_BLOCK(n * n, offset, count, GatherFaceBlock(rows, offset, count, d, modes->faceIs, even, odd));
  }
}

INLINE void ScatterFaceBlock(const Targets *targets, const int slots[2], int offset, int count, Vector d, const double *s, const Vector *even,
                             const Vector *odd)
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
  AddBlock(targets, slots[0], offset, count, low);
  AddBlock(targets, slots[1], offset, count, high);
}

INLINE void ScatterFaces(int n, const Batch *batch, const Modes *modes, const Vector scales[3], const Targets *targets)
{
  NO_UNROLL
  for (int axis = 0; axis < 3; axis++) {
    const int     slots[2] = {faceSlots[2 * axis], faceSlots[2 * axis + 1]};
    const Vector  d        = scales[axis];
    const Vector *even = BatchFace(n, batch, axis, 0), *odd = BatchFace(n, batch, axis, 1);

    FOR_EACH_BLOCK(n * n, offset, count, ScatterFaceBlock(targets, slots, offset, count, d, modes->faceS, even, odd));
  }
}

INLINE void ClearFaces(int n, const Batch *batch)
{
  for (int i = 0; i < 6 * Padded(n * n); i++) batch->faces[i] = Splat(0);
}
