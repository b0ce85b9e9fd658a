/* The condensed operator and its diagonal */
#include "kernels/octants.h"
#include "kernels/simd.h"
#include "kernels/slices.h"

/* The same for all degrees from 2 on, so compiled once */
NOINLINE void FindAllSources(const double *zeros, const Element *elements, const SkeletonArray *x, Places *sources)
{
  FindSources(zeros, elements, ALL_SLOTS, *x, sources);
}

NOINLINE void FindAllTargets(const double *zeros, const double *trash, const Element *elements, bool overwrite, const SkeletonArray *y, Targets *targets)
{
  FindTargets(zeros, trash, elements, ALL_SLOTS, overwrite, *y, targets);
}

INLINE void Apply(int n, bool sliced, const KernelContext *ctx, int mode, size_t count, const Element *elements, SkeletonArray x, SkeletonArray y)
{
  const Modes   *modes     = ctx->modes;
  const bool     overwrite = mode != APPLY_SUBTRACT;
  const Element *end       = elements + count;
  Batch          batch     = BatchCreate(n, ctx->work);
  Vector        *frame     = BatchTake(&batch, Layout(n).size);
  Places         sources;

  if (!count) return;
  if (n) FindAllSources(batch.zeros, elements, &x, &sources);
  for (const Element *e = elements; e < end; e += LANES) {
    Prefetch prefetch;
    Targets  targets;

    if (end - e >= 4 * LANES) PrefetchElements(e + 3 * LANES);
    BatchSetCoefficients(n, &batch, ctx, e);
    if (n) FindAllTargets(batch.zeros, batch.trash, e, overwrite, &y, &targets);
    else {
      FindSources(batch.zeros, e, VERTEX_SLOTS, x, &sources);
      FindTargets(batch.zeros, batch.trash, e, VERTEX_SLOTS, overwrite, y, &targets);
    }
    const Scales scales = FrameSetCoefficients(n, &batch, modes, overwrite ? batch.sum : -batch.sum, frame);

    GatherFrame(n, &batch, modes, &scales, &sources, frame);
    if (n) {
      GatherFaces(n, sliced, &batch, modes, &sources);
      if (e + LANES < end) FindAllSources(batch.zeros, e + LANES, &x, &sources);
      PrefetchBegin(n, y, &targets.to, &sources, &prefetch);
      if (sliced) ApplySlices(n, mode != APPLY_PRIMARY, &batch, frame, &prefetch);
      else ApplyOctants(n, mode != APPLY_PRIMARY, &batch, frame, &prefetch);
      FENCE();
      ScatterFaces(n, &batch, modes, scales.face, &targets);
    }
    ScatterFrame(n, modes, &scales, frame, &targets);
  }
}

#define DEFINE_APPLY(size)                                                                                                                                     \
  static void Apply_##size(const KernelContext *ctx, int mode, size_t count, const Element *elements, SkeletonArray x, SkeletonArray y)                        \
  {                                                                                                                                                            \
    Apply(size, size <= LARGEST_UNROLLED, ctx, mode, count, elements, x, y);                                                                                   \
  }
FOR_EACH_COMPILED_SIZE(DEFINE_APPLY)

void KernelApply(const KernelContext *ctx, int mode, size_t count, const Element *elements, SkeletonArray x, SkeletonArray y)
{
#define NAME_APPLY(size) Apply_##size,
  static void (*const compiled[])(const KernelContext *, int, size_t, const Element *, SkeletonArray, SkeletonArray) = {FOR_EACH_COMPILED_SIZE(NAME_APPLY)};
  const int n                                                                                                        = ctx->modes->n;

  if (n < (int)(sizeof(compiled) / sizeof(*compiled))) compiled[n](ctx, mode, count, elements, x, y);
  else Apply(n, false, ctx, mode, count, elements, x, y);
}

/*
  An entity's diagonal is the sum of those of its octants. Where its two ends along an axis are one entity, their difference
  vanishes and their sum counts twice. ends has the axes that the entity does not extend along.
*/
INLINE double OctantWeight(int wrapped, int ends, int octant)
{
  return wrapped & ends & octant ? 0 : 1 << KindDimension(wrapped & ends);
}

/* All of the diagonal goes into the even octant, which both ends receive alike */
INLINE void DiagonalFaces(int n, const Batch *batch, const Modes *modes, int wrapped, const Vector *frame)
{
  ClearFaces(n, batch);
  for (int octant = 0; octant < 8; octant++) {
    Octant o;

    OctantSet(n, octant, batch, frame, &o);
    Eliminate(n, true, batch->d0, &o, NULL);
  }
  for (int axis = 0; axis < 3; axis++) {
    const double we = OctantWeight(wrapped, 1 << axis, 0), wo = OctantWeight(wrapped, 1 << axis, 1 << axis);
    const Vector d = batch->d[axis], *La = BatchL(n, batch, Tangent(axis, 0)), *Lb = BatchL(n, batch, Tangent(axis, 1));
    const Vector constant = 2 * batch->d0 + we * End(n, frame, axis, 0) + wo * End(n, frame, axis, 1 << axis);
    Vector      *even = BatchFace(n, batch, axis, 0), *odd = BatchFace(n, batch, axis, 1);

    for (int b = 0; b < n; b++) {
      for (int a = 0, q = b * n; a < n; a++, q++) {
        even[q] = d * modes->faceIs[q] * (constant + 2 * (La[a] + Lb[b]) + we * even[q] + wo * odd[q]);
        odd[q]  = Splat(0);
      }
    }
  }
}

INLINE void DiagonalFrame(int n, const Batch *batch, const Modes *modes, int wrapped, Vector *frame)
{
  Vector *results = frame + Layout(n).result, *vertices = results + Layout(n).vertices;

  for (int i = 0; i < Layout(n).result; i++) vertices[i] = Splat(0);
  for (int octant = 0; octant < 8; octant++) vertices[0] += OctantWeight(wrapped, KIND_INTERIOR, octant) * VertexDiagonal(n, batch, frame, octant);
  for (int axis = 0; axis < 3; axis++) {
    const Vector scale    = batch->d[Tangent(axis, 0)] * batch->d[Tangent(axis, 1)];
    Vector       constant = {0};

    for (int edge = 0; edge < 4; edge++)
      constant += OctantWeight(wrapped, FaceKind(axis), EdgeCorner(axis, edge)) * EdgeDiagonal(n, batch, frame, axis, EdgeCorner(axis, edge));
    for (int i = 0; i < n; i++) results[EdgeStart(n, axis, 0) + i] = scale * modes->is[i] * (constant + 4 * BatchL(n, batch, axis)[i]);
  }
}

void KernelDiagonal(const KernelContext *ctx, int wrapped, size_t count, const Element *elements, SkeletonArray y)
{
  const Modes *modes = ctx->modes;
  const int    n     = modes->n;
  Batch        batch = BatchCreate(n, ctx->work);
  Vector      *frame = BatchTake(&batch, Layout(n).size);

  for (const Element *e = elements; e < elements + count; e += LANES) {
    Targets targets;

    BatchSetCoefficients(n, &batch, ctx, e);
    if (n) FindAllTargets(batch.zeros, batch.trash, e, true, &y, &targets);
    else FindTargets(batch.zeros, batch.trash, e, VERTEX_SLOTS, true, y, &targets);
    const Scales scales = FrameSetCoefficients(n, &batch, modes, batch.sum, frame);

    if (n) {
      DiagonalFaces(n, &batch, modes, wrapped, frame);
      ScatterFaces(n, &batch, modes, scales.face, &targets);
    }
    DiagonalFrame(n, &batch, modes, wrapped, frame);
    ScatterFrame(n, modes, &scales, frame, &targets);
  }
}
