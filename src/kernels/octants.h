/* The faces and the interior of a batch of large elements, an octant at a time */
#pragma once

#include "kernels/frame.h"
#include "kernels/prefetch.h"

/*
  One octant. Its quarters of the faces are copied to X, and their place in the batch becomes the result A. That halves the
  scratch space, and keeps what the elimination works on in the first-level cache. Modes count from the octant's first.
*/
typedef struct {
  int           size[3];
  const Vector *L[3], *W[3];
  Vector       *X[3], *A[3]; /* rows are (n + 1) / 2 apart in X, and n apart in A */
} Octant;

INLINE int QuarterSize(int n)
{
  return Padded((n + 1) / 2 * ((n + 1) / 2));
}

INLINE void OctantSet(int n, int octant, const Batch *batch, const Vector *frame, Octant *o)
{
  UNROLL
  for (int axis = 0; axis < 3; axis++) {
    const int parity = octant >> axis & 1, first = ParityBegin(n, parity);

    o->size[axis] = ParityEnd(n, parity) - first;
    o->L[axis]    = BatchL(n, batch, axis) + first;
    o->W[axis]    = frame + Layout(n).W + axis * n + first;
    o->X[axis]    = batch->rest + axis * QuarterSize(n);
    o->A[axis]    = BatchFace(n, batch, axis, parity) + ParityBegin(n, octant >> Tangent(axis, 0) & 1) + n * ParityBegin(n, octant >> Tangent(axis, 1) & 1);
  }
}

/* The columns first..first + STRIP - 1, as far as they are below end, of one quarter face */
INLINE void ApplyFaceStrip(int n, int first, int end, int octant, int axis, Vector d0, const Octant *o, Vector *frame)
{
  const int     ta = Tangent(axis, 0), tb = Tangent(axis, 1), rows = o->size[tb], result = Layout(n).result;
  const Vector *La = o->L[ta] + first, *Lb = o->L[tb], *Wa = o->W[ta] + first, *Wb = o->W[tb], diagonal = d0 + End(n, frame, axis, octant);
  Vector       *edgeA = frame + EdgeStart(n, ta, octant) + ParityBegin(n, octant >> ta & 1) + first;
  Vector       *edgeB = frame + EdgeStart(n, tb, octant) + ParityBegin(n, octant >> tb & 1), *X = o->X[axis] + first, *A = o->A[axis] + first;
  Vector        sumA[STRIP];

  UNROLL
  for (int t = 0; t < STRIP; t++) sumA[t] = first + t < end ? edgeA[result + t] : Splat(0);
  for (int b = 0; b < rows; b++, X += (n + 1) / 2, A += n) {
    const Vector diagonalB = diagonal + Lb[b], fromB = edgeB[b], weight = Wb[b];
    Vector       sumB = edgeB[result + b];

    UNROLL
    for (int t = 0; t < STRIP; t++) {
      if (first + t >= end) break;
      const Vector x = A[t];

      X[t] = x;
      A[t] = (La[t] + diagonalB) * x + (edgeA[t] + fromB);
      sumA[t] += weight * x;
      sumB += Wa[t] * x;
    }
    edgeB[result + b] = sumB;
  }
  UNROLL
  for (int t = 0; t < STRIP; t++)
    if (first + t < end) edgeA[result + t] = sumA[t];
}

/* The rows and columns of H_BB that belong to an octant's faces: sets X and A, and adds to the results of the edges */
INLINE void ApplyQuarters(int n, int octant, Vector d0, const Octant *o, Vector *frame)
{
  for (int axis = 0; axis < 3; axis++) {
    if (n % 2 && o->size[Tangent(axis, 0)] == n / 2)
      for (int first = 0; first < n / 2; first += STRIP) ApplyFaceStrip(n, first, n / 2, octant, axis, d0, o, frame);
    else
      for (int first = 0; first < (n + 1) / 2; first += STRIP) ApplyFaceStrip(n, first, (n + 1) / 2, octant, axis, d0, o, frame);
  }
}

/*
  The interior modes (i, j.., k..) of an octant, for all i and J x K of the others:
    v = (X_jk + Y_ik + Z_ij) / D_ijk,   AX_jk -= W_i v,   AY_ik -= W_j v,   AZ_ij -= W_k v.
  For the diagonal the numerator is 1. Division is the slowest step, so two modes share one: 1 / a = b / (a b).
*/
INLINE void EliminateTile(int n, bool diagonal, int J, int K, int j, int k, Vector d0, const Octant *o)
{
  const int     half = (n + 1) / 2, count = n % 2 ? o->size[0] : half;
  const Vector *L = o->L[0], *Y = o->X[1] + k * half, *Z = o->X[2] + j * half;
  Vector       *AX = o->A[0] + k * n + j, *AY = o->A[1] + k * n, *AZ = o->A[2] + j * n;
  const Vector *W = o->W[0];
  Vector        x[4], ax[4], base[4];
  Vector        Wj[2], Wk[2];

  UNROLL
  for (int t = 0; t < J * K; t++) {
    x[t]      = o->X[0][(k + t / J) * half + j + t % J];
    ax[t]     = AX[t / J * n + t % J];
    base[t]   = d0 + o->L[1][j + t % J] + o->L[2][k + t / J];
    Wj[t % J] = o->W[1][j + t % J];
    Wk[t / J] = o->W[2][k + t / J];
  }
  NO_UNROLL
  for (int i = 0; i < count; i++) {
    const Vector Wi = W[i];
    Vector       v[4], D[4], ay[2], az[2];

    UNROLL
    for (int t = 0; t < J * K; t++) {
      v[t]      = diagonal ? Splat(1) : x[t] + Y[t / J * half + i] + Z[t % J * half + i];
      D[t]      = base[t] + L[i];
      ay[t / J] = AY[t / J * n + i];
      az[t % J] = AZ[t % J * n + i];
    }
    if (J * K == 1) v[0] /= D[0];
    UNROLL
    for (int t = 0; t + 1 < J * K; t += 2) {
      const Vector inverse = 1 / (D[t] * D[t + 1]);

      v[t]     = v[t] * D[t + 1] * inverse;
      v[t + 1] = v[t + 1] * D[t] * inverse;
    }
    UNROLL
    for (int t = 0; t < J * K; t++) {
      ax[t] -= Wi * v[t];
      ay[t / J] -= Wj[t % J] * v[t];
      az[t % J] -= Wk[t / J] * v[t];
    }
    UNROLL
    for (int t = 0; t < K; t++) AY[t * n + i] = ay[t];
    UNROLL
    for (int t = 0; t < J; t++) AZ[t * n + i] = az[t];
  }
  UNROLL
  for (int t = 0; t < J * K; t++) AX[t / J * n + t % J] = ax[t];
}

/* Whether some parity has an odd number of modes */
INLINE bool HasRemainder(int n)
{
  return n % 4 != 0;
}

INLINE void EliminateRow(int n, bool diagonal, int K, int k, Vector d0, const Octant *o, Prefetch *prefetch)
{
  int j = 0;

  for (; j + 1 < o->size[1]; j += 2) {
    PrefetchPieces(n, 1, prefetch);
    EliminateTile(n, diagonal, 2, K, j, k, d0, o);
  }
  if (HasRemainder(n) && j < o->size[1]) EliminateTile(n, diagonal, 1, K, j, k, d0, o);
}

/* Takes H_BI H_II^-1 H_IB X from A */
INLINE void Eliminate(int n, bool diagonal, Vector d0, const Octant *o, Prefetch *prefetch)
{
  int k = 0;

  for (; k + 1 < o->size[2]; k += 2) EliminateRow(n, diagonal, 2, k, d0, o, prefetch);
  if (HasRemainder(n) && k < o->size[2]) EliminateRow(n, diagonal, 1, k, d0, o, prefetch);
}

/* Turns the batch's faces into their results, and adds to those of the edges */
INLINE void ApplyOctants(int n, bool eliminate, const Batch *batch, Vector *frame, Prefetch *prefetch)
{
  for (int octant = 0; octant < 8; octant++) {
    Octant o;

    OctantSet(n, octant, batch, frame, &o);
    ApplyQuarters(n, octant, batch->d0, &o, frame);
    if (eliminate) Eliminate(n, false, batch->d0, &o, prefetch);
  }
}
