/*
  The faces and the interior of a batch of small elements, a slice across z at a time. Loops over an octant would cost as much as
  its arithmetic, so a slice is straight code. A row of the x and y faces belongs to one slice, and becomes its result in one pass.
  The z faces serve many slices, so they come in one place further on, and each result takes the place before its face.
*/
#pragma once

#include "kernels/frame.h"
#include "kernels/prefetch.h"

enum {
  LEAD = 2 /* modes by which the division runs ahead of its use */
};

/* The part of a row of a face that lies in one octant. The row runs along the tangent a, at one mode of the tangent b. */
typedef struct {
  const Vector *x, *La, *Wa, *edgeA;
  Vector        diagonal, Wb, edgeB; /* the diagonal less La */
} FaceRow;

/* result = H_BB on count values of the row, which also adds to the results of the two edges */
INLINE void ApplyFaceRow(int count, FaceRow row, Vector result[], Vector resultA[], Vector *resultB)
{
  Vector sum = *resultB;

  UNROLL
  for (int a = 0; a < count; a++) {
    const Vector x = row.x[a];

    result[a] = (row.diagonal + row.La[a]) * x + (row.edgeB + row.edgeA[a]);
    sum += row.Wa[a] * x;
    resultA[a] += row.Wb * x;
  }
  *resultB = sum;
}

/* What the slices of one parity along z share */
typedef struct {
  const Vector *L, *W, *frame;
  Vector       *edges; /* the frame, shifted so that its edges along x and y have this parity */
  Vector       *AZ;    /* the result of the z face */
  Vector        one;   /* or 0, to leave out the interior */
} Half;

/* The rows of the z face that have the parity pj */
INLINE void ApplyRowsZ(int n, int pj, Half h, Vector diagonal)
{
  const int result = Layout(n).result;
  Vector   *edgeX  = h.edges + EdgeStart(n, 0, pj << 1), sums[LARGEST_UNROLLED];

  FENCE();
  UNROLL
  for (int i = 0; i < n; i++) sums[i] = edgeX[result + i];
  NO_UNROLL
  for (ptrdiff_t j = ParityBegin(n, pj); j < ParityEnd(n, pj); j++) {
    Vector      *row = Opaque(h.AZ + j * n), *edgesY = Opaque(h.edges + j);
    const Vector base = diagonal + h.L[n + j], Wj = h.W[n + j];

    UNROLL
    for (int pi = 0; pi < 2; pi++) {
      const int i     = ParityBegin(n, pi);
      Vector   *edgeY = edgesY + EdgeStart(n, 1, pi);

      ApplyFaceRow(ParityEnd(n, pi) - i, (FaceRow){row + Padded(n * n) + i, h.L + i, h.W + i, edgeX + i, base, Wj, *edgeY}, row + i, sums + i, edgeY + result);
    }
  }
  UNROLL
  for (int i = 0; i < n; i++) edgeX[result + i] = sums[i];
}

typedef struct {
  Vector  base;  /* d_0 + d_3 Lambda_k */
  Vector *rows;  /* the batch's faces, shifted to row k */
  Vector *frame; /* the frame, shifted to mode k */
} Slice;

/* 1 / D of the modes t and t + 1 of a quadrant of I x J, from one division */
INLINE void InvertPair(int I, int J, int t, Vector one, Vector base, const Vector *Li, const Vector *Lj, Vector inverse[])
{
  const Vector D = base + Lj[t / I] + Li[t % I];

  if (t + 1 == I * J) {
    inverse[t] = one / D;
    return;
  }
  const Vector next = base + Lj[(t + 1) / I] + Li[(t + 1) % I], both = one / (D * next);

  inverse[t]     = both * next;
  inverse[t + 1] = both * D;
}

/* The part of a slice with the parities pi and pj: its rows of the x and y faces, and then its modes as in EliminateTile() */
INLINE void ApplyQuadrant(int n, int pi, int pj, Half h, Slice slice)
{
  const int     i0 = ParityBegin(n, pi), j0 = ParityBegin(n, pj), I = ParityEnd(n, pi) - i0, J = ParityEnd(n, pj) - j0;
  const int     octant = pi | pj << 1, result = Layout(n).result;
  const Vector *Li = h.L + i0, *Lj = h.L + n + j0, *Wi = h.W + i0, *Wj = h.W + n + j0;
  Vector       *X = slice.rows + pi * Padded(n * n) + j0, *Y = slice.rows + (2 + pj) * Padded(n * n) + i0, *AZ = h.AZ + j0 * n + i0, *Z = AZ + Padded(n * n);
  Vector       *edgeX = h.edges + EdgeStart(n, 0, octant) + i0, *edgeY = h.edges + EdgeStart(n, 1, octant) + j0, *edgeZ = slice.frame + EdgeStart(n, 2, octant);
  Vector        ax[LARGEST_HALF], ay[LARGEST_HALF], inverse[LARGEST_HALF * LARGEST_HALF], x = {0};

  FENCE();
  const Vector Wk    = slice.frame[Layout(n).W + 2 * n];
  Vector       fromX = edgeZ[result], fromY = -Splat(0);

  ApplyFaceRow(J, (FaceRow){X, Lj, Wj, edgeY, slice.base + End(n, h.frame, 0, octant), Wk, *edgeZ}, ax, edgeY + result, &fromX);
  ApplyFaceRow(I, (FaceRow){Y, Li, Wi, edgeX, slice.base + End(n, h.frame, 1, octant), Wk, *edgeZ}, ay, edgeX + result, &fromY);
  edgeZ[result] = fromX + fromY;
  FENCE();
  UNROLL
  for (int t = -LEAD; t < I * J; t++) {
    if (t % 2 == 0 && t + LEAD < I * J) InvertPair(I, J, t + LEAD, h.one, slice.base, Li, Lj, inverse);
    if (t < 0) continue;
    const int i = t % I, j = t / I;

    if (!i) x = X[j];
    const Vector v = (x + Y[i] + Z[j * n + i]) * inverse[t];

    ax[j] -= Wi[i] * v;
    ay[i] -= Wj[j] * v;
    AZ[j * n + i] -= Wk * v;
    if (i + 1 < I) continue;
    X[j] = ax[j];
    FENCE();
  }
  if (!I && J) X[0] = ax[0]; /* n = 1 has no odd mode */
  UNROLL
  for (int i = 0; i < I; i++) Y[i] = ay[i];
}

/* Turns the batch's faces into their results, and adds to those of the edges */
INLINE void ApplySlices(int n, bool eliminate, const Batch *batch, Vector *frame, Prefetch *prefetch)
{
  const int pieces = (PIECES + 2 * n - 1) / (2 * n);

  NO_UNROLL
  for (ptrdiff_t pk = 0, parities = OpaqueCount(2); pk < parities; pk++) {
    const Half h = {batch->L, frame + Layout(n).W, frame, Opaque(frame + 2 * n * pk), Opaque(BatchFace(n, batch, 2, 0) + pk * Padded(n * n)), Splat(eliminate)};
    const Vector diagonal = batch->d0 + End(n, frame + pk, 2, 0);

    ApplyRowsZ(n, 0, h, diagonal);
    ApplyRowsZ(n, 1, h, diagonal);
    NO_UNROLL
    for (ptrdiff_t k = ParityBegin(n, pk), end = OpaqueCount(ParityEnd(n, pk)); k < end; k++) {
      const Slice slice = {batch->d0 + BatchL(n, batch, 2)[k], Opaque(batch->faces + k * n), Opaque(frame + k)};

      PrefetchPieces(n, pieces, prefetch);
      ApplyQuadrant(n, 0, 0, h, slice);
      ApplyQuadrant(n, 1, 0, h, slice);
      PrefetchPieces(n, pieces, prefetch);
      ApplyQuadrant(n, 0, 1, h, slice);
      ApplyQuadrant(n, 1, 1, h, slice);
    }
  }
}
