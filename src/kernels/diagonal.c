/* The diagonal of the condensed operator */
#include "kernels/octants.h"
#include "kernels/simd.h"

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
    const double evenWeight = OctantWeight(wrapped, 1 << axis, 0), oddWeight = OctantWeight(wrapped, 1 << axis, 1 << axis);
    const Vector d = batch->d[axis], *La = BatchL(n, batch, Tangent(axis, 0)), *Lb = BatchL(n, batch, Tangent(axis, 1));
    const Vector constant = 2 * batch->d0 + evenWeight * End(n, frame, axis, 0) + oddWeight * End(n, frame, axis, 1 << axis);
    Vector      *even = BatchFace(n, batch, axis, 0), *odd = BatchFace(n, batch, axis, 1);

    for (int b = 0; b < n; b++) {
      for (int a = 0, q = b * n; a < n; a++, q++) {
        even[q] = d * modes->faceIs[q] * (constant + 2 * (La[a] + Lb[b]) + evenWeight * even[q] + oddWeight * odd[q]);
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

  for (const Element *lanes = elements; lanes < elements + count; lanes += LANES) {
    Targets targets;

    BatchSetCoefficients(n, &batch, ctx, lanes);
    if (n) FindTargets(batch.zeros, batch.trash, lanes, ALL_SLOTS, true, y, &targets);
    else FindTargets(batch.zeros, batch.trash, lanes, VERTEX_SLOTS, true, y, &targets);
    const Scales scales = FrameSetCoefficients(n, &batch, modes, batch.sum, frame);

    if (n) {
      DiagonalFaces(n, &batch, modes, wrapped, frame);
      ScatterFaces(n, &batch, modes, scales.face, &targets);
    }
    DiagonalFrame(n, &batch, modes, wrapped, frame);
    ScatterFrame(n, modes, &scales, frame, &targets);
  }
}
