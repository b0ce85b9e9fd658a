/*
  The edges and vertices of a batch. In sums and differences of opposite entities an element falls apart into eight octants, one
  for each choice of parities. Bit a of an octant is its parity along axis a.

  In an octant the two ends of an axis act as one more mode, with the mass m = w0 / 2 and the eigenvalue (K00 +- K0p) / (2 m).
  A face or an edge is kept times the d_a of the axes at whose ends it lies, and over the s of those that it extends along. Its
  result is kept in the same way, and over m for each end. Then no coupling has a coefficient but W = d_a^2 s^2 / m:

    face_jk = D face_jk + edge_j + edge_k - sum over i of W_i v_ijk,      edge_k = D edge_k + vertex + sum of W_j face_jk + sum of W_i face_ik
*/
#pragma once

#include "kernels/batch.h"

/* Where things lie in a frame, which is one array, so that one register can address all of it */
typedef struct {
  int W;        /* [axis][n] */
  int ends;     /* [axis][parity]: d_a times the ends' eigenvalue */
  int vertices; /* [octant] */
  int edges;    /* [axis][parities along its two tangents][n] */
  int result;   /* from a vertex or an edge to its result */
  int size;
} FrameLayout;

INLINE FrameLayout Layout(int n)
{
  return (FrameLayout){0, 3 * n, 3 * n + 6, 3 * n + 14, 12 * n + 8, 27 * n + 22};
}

INLINE int EdgeStart(int n, int axis, int octant)
{
  return Layout(n).edges + (4 * axis + (octant >> Tangent(axis, 0) & 1) + 2 * (octant >> Tangent(axis, 1) & 1)) * n;
}

INLINE int EdgeCorner(int axis, int edge)
{
  return (edge & 1) << Tangent(axis, 0) | (edge >> 1) << Tangent(axis, 1);
}

/* The part of D that belongs to the ends of an axis */
INLINE Vector End(int n, const Vector *frame, int axis, int octant)
{
  return frame[Layout(n).ends + 2 * axis + (octant >> axis & 1)];
}

/* What takes results back to true values, less the factors s */
typedef struct {
  Vector vertex, edge[3], face[3];
  Vector edgeToVertex[3];
} Scales;

/* Sets W and the ends */
INLINE Scales FrameSetCoefficients(int n, const Batch *batch, const Modes *modes, Vector factor, Vector *frame)
{
  const double m = 0.5 * modes->w0, perMass = 1 / m, even = 0.5 * perMass * (modes->K00 + modes->K0p), odd = 0.5 * perMass * (modes->K00 - modes->K0p);
  Scales       scales = {.vertex = m * m * m * factor};
  Vector       inverse[3], weight[3];

  UNROLL
  for (int axis = 0; axis < 3; axis++) {
    frame[Layout(n).ends + 2 * axis]     = even * batch->d[axis];
    frame[Layout(n).ends + 2 * axis + 1] = odd * batch->d[axis];
    weight[axis]                         = perMass * batch->d[axis] * batch->d[axis];
    inverse[axis]                        = 1 / batch->d[axis];
  }
  UNROLL
  for (int axis = 0; axis < 3; axis++) {
    const Vector both = inverse[Tangent(axis, 0)] * inverse[Tangent(axis, 1)];

    scales.face[axis]         = m * factor * inverse[axis];
    scales.edge[axis]         = m * m * factor * both;
    scales.edgeToVertex[axis] = perMass * batch->d[axis] * both;
  }
  for (int i = 0; i < n; i++) {
    UNROLL
    for (int axis = 0; axis < 3; axis++) frame[Layout(n).W + axis * n + i] = weight[axis] * modes->s2[i];
  }
  return scales;
}

/* v = the sums and differences over each bit of the index of count values, stride apart */
INLINE void Butterfly(int count, int stride, const Vector *values, Vector v[])
{
  UNROLL
  for (int i = 0; i < count; i++) v[i] = values[i * stride];
  UNROLL
  for (int level = 0; level < 3; level++) {
    UNROLL
    for (int i = 0; i < count; i++) {
      const int j = i | 1 << level;

      if (j == i || j >= count) continue;
      const Vector low = v[i];

      v[i] = low + v[j];
      v[j] = low - v[j];
    }
  }
}

INLINE Vector VertexDiagonal(int n, const Batch *batch, const Vector *frame, int octant)
{
  return batch->d0 + End(n, frame, 0, octant) + End(n, frame, 1, octant) + End(n, frame, 2, octant);
}

/* Less d_a Lambda */
INLINE Vector EdgeDiagonal(int n, const Batch *batch, const Vector *frame, int axis, int octant)
{
  return batch->d0 + End(n, frame, Tangent(axis, 0), octant) + End(n, frame, Tangent(axis, 1), octant);
}

INLINE void GatherVertices(int n, const Batch *batch, const Places *sources, Vector *frame)
{
  Vector corners[8], v[8];

  UNROLL
  for (int corner = 0; corner < 8; corner++) {
    const double *rows[LANES];

    FindRows(sources, vertexSlots[corner], rows);
    GatherBlock(rows, 0, 1, corners + corner);
  }
  Butterfly(8, 1, corners, v);
  UNROLL
  for (int octant = 0; octant < 8; octant++) {
    frame[Layout(n).vertices + octant]                    = v[octant];
    frame[Layout(n).vertices + Layout(n).result + octant] = VertexDiagonal(n, batch, frame, octant) * v[octant];
  }
}

/* Takes the modes of one parity of the four edges along an axis from corners to octants, and applies what of H_BB acts along them */
INLINE void ApplyEdges(int n, int axis, int parity, const Batch *batch, const Modes *modes, const Scales *scales, Vector *frame)
{
  const Vector scale = batch->d[Tangent(axis, 0)] * batch->d[Tangent(axis, 1)], *L = BatchL(n, batch, axis);
  Vector      *vertices = frame + Layout(n).vertices, diagonal[4], vertex[4], sum[4];

  if (ParityBegin(n, parity) == ParityEnd(n, parity)) return;
  FENCE();
  UNROLL
  for (int edge = 0; edge < 4; edge++) {
    diagonal[edge] = EdgeDiagonal(n, batch, frame, axis, EdgeCorner(axis, edge));
    vertex[edge]   = scale * batch->d[axis] * vertices[EdgeCorner(axis, edge) | parity << axis];
    sum[edge]      = Splat(0);
  }
  NO_UNROLL
  for (ptrdiff_t i = ParityBegin(n, parity); i < ParityEnd(n, parity); i++) {
    const Vector factor = scale * modes->is[i], along = L[i];
    const double s2 = modes->s2[i];
    Vector      *x  = frame + EdgeStart(n, axis, 0) + i, v[4];

    Butterfly(4, n, x, v);
    UNROLL
    for (int edge = 0; edge < 4; edge++) {
      x[edge * n] = v[edge] *= factor;
      sum[edge] += s2 * v[edge];
      x[edge * n + Layout(n).result] = (diagonal[edge] + along) * v[edge] + vertex[edge];
    }
  }
  UNROLL
  for (int edge = 0; edge < 4; edge++) vertices[Layout(n).result + (EdgeCorner(axis, edge) | parity << axis)] += scales->edgeToVertex[axis] * sum[edge];
}

/* Fills the frame, and sets its results to H_BB among edges and vertices */
INLINE void GatherFrame(int n, const Batch *batch, const Modes *modes, const Scales *scales, const Places *sources, Vector *frame)
{
  GatherVertices(n, batch, sources, frame);
  if (!n) return;
  NO_UNROLL
  for (int edge = 0; edge < 12; edge++) {
    const double *rows[LANES];

    FindRows(sources, edgeSlots[edge], rows);
    FOR_EACH_BLOCK(n, offset, count, GatherBlock(rows, offset, count, frame + Layout(n).edges + edge * n + offset));
  }
  UNROLL
  for (int axis = 0; axis < 3; axis++) {
    ApplyEdges(n, axis, 0, batch, modes, scales, frame);
    ApplyEdges(n, axis, 1, batch, modes, scales, frame);
  }
}

INLINE void ScatterBlock(const Targets *targets, int slot, int offset, int count, const Vector *in)
{
  Vector v[LANES];

  ReadBlock(in + offset, count, v);
  AddBlock(targets, slot, offset, count, v);
}

INLINE void ScatterFrame(int n, const Modes *modes, const Scales *scales, Vector *frame, const Targets *targets)
{
  Vector *vertices = frame + Layout(n).vertices + Layout(n).result, *edges = frame + Layout(n).edges + Layout(n).result, v[8];

  for (int i = 0; i < n; i++) {
    const double s = modes->s[i];

    UNROLL
    for (int axis = 0; axis < 3; axis++) {
      Vector *values = edges + 4 * axis * n + i;

      Butterfly(4, n, values, v);
      UNROLL
      for (int edge = 0; edge < 4; edge++) values[edge * n] = s * scales->edge[axis] * v[edge];
    }
  }
  Butterfly(8, 1, vertices, v);
  UNROLL
  for (int corner = 0; corner < 8; corner++) vertices[corner] = scales->vertex * v[corner];
  NO_UNROLL
  for (int corner = 0; corner < 8; corner++) ScatterBlock(targets, vertexSlots[corner], 0, 1, vertices + corner);
  if (!n) return;
  NO_UNROLL
  for (int edge = 0; edge < 12; edge++) {
    const int slot = edgeSlots[edge];

    FOR_EACH_BLOCK(n, offset, count, ScatterBlock(targets, slot, offset, count, edges + edge * n));
  }
}
