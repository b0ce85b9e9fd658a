/*
  The condensed operator and its diagonal. In sums and differences of opposite entities an element falls apart into eight
  octants, one for each choice of parities. Bit a of an octant is its parity along axis a.
*/
#include "kernels/batch.h"
#include "kernels/simd.h"

/* The edges and vertices of a batch: by corner as they are gathered, by octant after Butterflies() */
typedef struct {
  Vector *edges; /* [axis][4][n] */
  Vector  vertex[8];
} Frame;

INLINE Vector *FrameEdge(int n, const Frame *frame, int axis, int octant)
{
  return frame->edges + (4 * axis + (octant >> Tangent(axis, 0) & 1) + 2 * (octant >> Tangent(axis, 1) & 1)) * n;
}

INLINE int EdgeCorner(int axis, int edge)
{
  return (edge & 1) << Tangent(axis, 0) | (edge >> 1) << Tangent(axis, 1);
}

/* Sums and differences over each bit of the index of count values, stride apart, times factor */
INLINE void Butterfly(int count, int stride, Vector factor, Vector *values)
{
  Vector v[8];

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
  UNROLL
  for (int i = 0; i < count; i++) values[i * stride] = factor * v[i];
}

INLINE void Butterflies(int n, Vector factor, Frame *frame)
{
  Butterfly(8, 1, factor, frame->vertex);
  for (int axis = 0; axis < 3; axis++)
    for (int i = 0; i < n; i++) Butterfly(4, n, factor, frame->edges + 4 * axis * n + i);
}

static void GatherVertices(const Batch *batch, const Element *elements, SkeletonArray x, Vector vertex[8])
{
  for (int corner = 0; corner < 8; corner++) {
    const int slot = Slot(KIND_VERTEX, corner);
    Vector    v    = {0};

    UNROLL
    for (int l = 0; l < LANES; l++) v[l] = *Address(x, elements[l].index[slot], batch->zeros);
    vertex[corner] = v;
  }
}

static void ScatterVertices(const Batch *batch, const Element *elements, const Vector vertex[8], bool overwrite, SkeletonArray y)
{
  for (int corner = 0; corner < 8; corner++) {
    Target target;

    FindTarget(batch, elements, Slot(KIND_VERTEX, corner), overwrite, y, &target);
    UNROLL
    for (int l = 0; l < LANES; l++) *target.to[l] = *target.from[l] + vertex[corner][l];
  }
}

INLINE void GatherFrame(int n, const Batch *batch, const Element *elements, SkeletonArray x, Frame *frame)
{
  GatherVertices(batch, elements, x, frame->vertex);
  for (int edge = 0; edge < 12 && n; edge++) {
    const double *rows[LANES];

    FindRows(batch, elements, Slot(1 << edge / 4, EdgeCorner(edge / 4, edge % 4)), x, rows);
    FOR_EACH_BLOCK(n, offset, count, GatherBlock(rows, offset, count, frame->edges + edge * n + offset));
  }
  Butterflies(n, Splat(1), frame);
}

INLINE void ScatterEdgeBlock(const Target *target, int offset, int count, const Vector *in)
{
  Vector v[LANES];

  ReadBlock(in + offset, count, v);
  AddBlock(target, offset, count, v);
}

INLINE void ScatterFrame(int n, const Batch *batch, const Element *elements, Frame *frame, Vector factor, bool overwrite, SkeletonArray y)
{
  Butterflies(n, factor, frame);
  ScatterVertices(batch, elements, frame->vertex, overwrite, y);
  for (int edge = 0; edge < 12 && n; edge++) {
    Target target;

    FindTarget(batch, elements, Slot(1 << edge / 4, EdgeCorner(edge / 4, edge % 4)), overwrite, y, &target);
    FOR_EACH_BLOCK(n, offset, count, ScatterEdgeBlock(&target, offset, count, frame->edges + edge * n));
  }
}

/* d_a times the stiffness of the sum (parity 0) or difference of two ends against itself; their mass is m = w0 / 2 */
INLINE Vector EndStiffness(const Batch *batch, const Modes *modes, int axis, int parity)
{
  return batch->d[axis] * (0.5 * (parity ? modes->K00 - modes->K0p : modes->K00 + modes->K0p));
}

INLINE Vector VertexDiagonal(const Batch *batch, const Modes *modes, int octant)
{
  const double m = 0.5 * modes->w0;

  return m * m *
         (m * batch->d0 + EndStiffness(batch, modes, 0, octant & 1) + EndStiffness(batch, modes, 1, octant >> 1 & 1) +
          EndStiffness(batch, modes, 2, octant >> 2));
}

/* Less m^2 d_a Lambda */
INLINE Vector EdgeDiagonal(const Batch *batch, const Modes *modes, int axis, int octant)
{
  const double m = 0.5 * modes->w0;
  const int    a = Tangent(axis, 0), b = Tangent(axis, 1);

  return m * (m * batch->d0 + EndStiffness(batch, modes, a, octant >> a & 1) + EndStiffness(batch, modes, b, octant >> b & 1));
}

/* out = H_BB in, among edges and vertices */
INLINE void ApplyFrame(int n, const Batch *batch, const Modes *modes, const Frame *in, Frame *out)
{
  const double m2 = 0.25 * modes->w0 * modes->w0;

  for (int octant = 0; octant < 8; octant++) out->vertex[octant] = VertexDiagonal(batch, modes, octant) * in->vertex[octant];
  for (int edge = 0; edge < 12 && n; edge++) {
    const int     axis = edge / 4, corner = EdgeCorner(axis, edge % 4);
    const Vector  diagonal = EdgeDiagonal(batch, modes, axis, corner), coupling = m2 * batch->d[axis];
    const Vector *x = in->edges + edge * n, *L = batch->L[axis];
    Vector       *y = out->edges + edge * n;

    UNROLL
    for (int parity = 0; parity < 2; parity++) {
      const int    octant = corner | parity << axis;
      const Vector vertex = coupling * in->vertex[octant];
      Vector       sum    = {0};

      for (int i = ParityBegin(n, parity); i < ParityEnd(n, parity); i++) {
        y[i] = (diagonal + m2 * L[i]) * x[i] + modes->s[i] * vertex;
        sum += modes->s[i] * x[i];
      }
      out->vertex[octant] += coupling * sum;
    }
  }
}

/* The rows and columns of H_BB that belong to faces: sets A, and adds to the edges of out */
INLINE void ApplyFaces(int n, const Batch *batch, const Modes *modes, const Frame *in, Frame *out)
{
  const double m = 0.5 * modes->w0;

  for (int axis = 0; axis < 3; axis++) {
    const int    ta = Tangent(axis, 0), tb = Tangent(axis, 1);
    const Vector inverse = 1 / batch->d[axis], unit = -inverse * inverse;
    const Vector couplingA = m * batch->d[tb] * inverse, couplingB = m * batch->d[ta] * inverse;

    /* One half of a face at a time: the modes b of one parity */
    for (int half = 0; half < 4; half++) {
      const int     parity = half & 1, octant = parity << axis | (half >> 1) << tb;
      const Vector *X = batch->X[axis][parity], *edgeA = FrameEdge(n, in, ta, octant);
      const Vector *edgeB[2] = {FrameEdge(n, in, tb, octant), FrameEdge(n, in, tb, octant | 1 << ta)};
      Vector       *A = batch->A[axis][parity], *resultA = FrameEdge(n, out, ta, octant);
      Vector       *resultB[2] = {FrameEdge(n, out, tb, octant), FrameEdge(n, out, tb, octant | 1 << ta)};
      const Vector  constant   = unit * (m * batch->d0 + EndStiffness(batch, modes, axis, parity));
      Vector        diagonalA[MAX_MODES], fromA[MAX_MODES], sumA[MAX_MODES];

      for (int a = 0; a < n; a++) {
        diagonalA[a] = constant + m * unit * batch->L[ta][a];
        fromA[a]     = couplingA * modes->is[a] * edgeA[a];
        sumA[a]      = Splat(0);
      }
      for (int b = ParityBegin(n, half >> 1); b < ParityEnd(n, half >> 1); b++) {
        const Vector diagonalB = m * unit * batch->L[tb][b];
        const double s2b       = modes->s2[b];

        UNROLL
        for (int pa = 0; pa < 2; pa++) {
          const Vector fromB = couplingB * modes->is[b] * edgeB[pa][b];
          Vector       sumB  = {0};

          _Pragma("GCC unroll 4") for (int a = ParityBegin(n, pa); a < ParityEnd(n, pa); a++)
          {
            const Vector x = X[b * n + a];

            A[b * n + a] = (diagonalA[a] + diagonalB) * x - (fromA[a] + fromB);
            sumA[a] += s2b * x;
            sumB += modes->s2[a] * x;
          }
          resultB[pa][b] += couplingB * modes->s[b] * sumB;
        }
      }
      for (int a = 0; a < n; a++) resultA[a] += couplingA * modes->s[a] * sumA[a];
    }
  }
}

/* The faces of one octant */
typedef struct {
  const Vector *X, *Y, *Z;
  Vector       *AX, *AY, *AZ;
} Octant;

/*
  The interior modes (i, j.., k..) for all i of one parity, and J x K of the others:
    v = (X_jk + Y_ik + Z_ij) / D_ijk,   AX_jk += s_i^2 v,   AY_ik += s_j^2 v,   AZ_ij += s_k^2 v.
  For the diagonal the numerator is 1. Division is the slowest step, so two modes share one: 1 / a = b / (a b).
*/
INLINE void EliminateTile(int n, bool diagonal, int parity, int J, int K, int j, int k, const Batch *batch, const double *s2, const Octant *o)
{
  const Vector *L = batch->L[0];
  Vector        x[4], ax[4], base[4];
  double        s2j[2], s2k[2];

  UNROLL
  for (int t = 0; t < J * K; t++) {
    const int jt = j + t % J, kt = k + t / J;

    x[t]       = o->X[kt * n + jt];
    ax[t]      = o->AX[kt * n + jt];
    base[t]    = batch->d0 + batch->L[1][jt] + batch->L[2][kt];
    s2j[t % J] = s2[jt];
    s2k[t / J] = s2[kt];
  }
  _Pragma("GCC unroll 1") for (int i = ParityBegin(n, parity); i < ParityEnd(n, parity); i++)
  {
    const double s2i = s2[i];
    Vector       v[4], D[4], ay[2], az[2];

    UNROLL
    for (int t = 0; t < J * K; t++) {
      v[t]      = diagonal ? Splat(1) : x[t] + o->Y[(k + t / J) * n + i] + o->Z[(j + t % J) * n + i];
      D[t]      = base[t] + L[i];
      ay[t / J] = o->AY[(k + t / J) * n + i];
      az[t % J] = o->AZ[(j + t % J) * n + i];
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
      ax[t] += s2i * v[t];
      ay[t / J] += s2j[t % J] * v[t];
      az[t % J] += s2k[t / J] * v[t];
    }
    UNROLL
    for (int t = 0; t < K; t++) o->AY[(k + t) * n + i] = ay[t];
    UNROLL
    for (int t = 0; t < J; t++) o->AZ[(j + t) * n + i] = az[t];
  }
  UNROLL
  for (int t = 0; t < J * K; t++) o->AX[(k + t / J) * n + j + t % J] = ax[t];
}

/* Whether some parity has an odd number of modes */
INLINE bool HasRemainder(int n)
{
  return n % 4 != 0;
}

INLINE void EliminateRow(int n, bool diagonal, int pi, int pj, int K, int k, const Batch *batch, const double *s2, const Octant *o)
{
  int j = ParityBegin(n, pj);

  for (; j + 1 < ParityEnd(n, pj); j += 2) EliminateTile(n, diagonal, pi, 2, K, j, k, batch, s2, o);
  if (HasRemainder(n) && j < ParityEnd(n, pj)) EliminateTile(n, diagonal, pi, 1, K, j, k, batch, s2, o);
}

/* Adds H_BI H_II^-1 H_IB to A */
INLINE void Eliminate(int n, bool diagonal, const Batch *batch, const double *s2)
{
  UNROLL
  for (int pi = 0; pi < 2; pi++) {
    for (int rest = 0; rest < 4; rest++) {
      const int    pj = rest & 1, pk = rest >> 1;
      const Octant o = {batch->X[0][pi], batch->X[1][pj], batch->X[2][pk], batch->A[0][pi], batch->A[1][pj], batch->A[2][pk]};
      int          k = ParityBegin(n, pk);

      for (; k + 1 < ParityEnd(n, pk); k += 2) EliminateRow(n, diagonal, pi, pj, 2, k, batch, s2, &o);
      if (HasRemainder(n) && k < ParityEnd(n, pk)) EliminateRow(n, diagonal, pi, pj, 1, k, batch, s2, &o);
    }
  }
}

INLINE void Apply(int n, const KernelContext *ctx, int mode, size_t count, const Element *elements, SkeletonArray x, SkeletonArray y)
{
  const Modes *modes     = ctx->modes;
  const bool   overwrite = mode != APPLY_SUBTRACT;
  Batch        batch     = BatchCreate(n, ctx->work);
  Frame        in, out;

  in.edges  = BatchTake(&batch, 12 * n);
  out.edges = BatchTake(&batch, 12 * n);
  for (const Element *e = elements; e < elements + count; e += LANES) {
    BatchSetCoefficients(n, &batch, ctx, e);
    const Vector factor = overwrite ? batch.sum : -batch.sum;

    GatherFrame(n, &batch, e, x, &in);
    ApplyFrame(n, &batch, modes, &in, &out);
    if (n) {
      GatherFaces(n, &batch, modes, e, x);
      ApplyFaces(n, &batch, modes, &in, &out);
      if (mode != APPLY_PRIMARY) Eliminate(n, false, &batch, modes->s2);
      ScatterFaces(n, &batch, modes, e, factor, overwrite, y);
    }
    ScatterFrame(n, &batch, e, &out, factor, overwrite, y);
  }
}

#define DEFINE_APPLY(size)                                                                                                                                     \
  static void Apply_##size(const KernelContext *ctx, int mode, size_t count, const Element *elements, SkeletonArray x, SkeletonArray y)                        \
  {                                                                                                                                                            \
    Apply(size, ctx, mode, count, elements, x, y);                                                                                                             \
  }
FOR_EACH_COMPILED_SIZE(DEFINE_APPLY)

void KernelApply(const KernelContext *ctx, int mode, size_t count, const Element *elements, SkeletonArray x, SkeletonArray y)
{
#define NAME_APPLY(size) Apply_##size,
  static void (*const compiled[])(const KernelContext *, int, size_t, const Element *, SkeletonArray, SkeletonArray) = {FOR_EACH_COMPILED_SIZE(NAME_APPLY)};
  const int n                                                                                                        = ctx->modes->n;

  if (n < (int)(sizeof(compiled) / sizeof(*compiled))) compiled[n](ctx, mode, count, elements, x, y);
  else Apply(n, ctx, mode, count, elements, x, y);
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
INLINE void DiagonalFaces(int n, const Batch *batch, const Modes *modes, int wrapped)
{
  const double m = 0.5 * modes->w0;

  ClearFaces(n, batch);
  Eliminate(n, true, batch, modes->s2);
  for (int axis = 0; axis < 3; axis++) {
    const double we = OctantWeight(wrapped, 1 << axis, 0), wo = OctantWeight(wrapped, 1 << axis, 1 << axis);
    const Vector d = batch->d[axis], inverse = 1 / d, *La = batch->L[Tangent(axis, 0)], *Lb = batch->L[Tangent(axis, 1)];
    const Vector constant = 2 * m * batch->d0 + we * EndStiffness(batch, modes, axis, 0) + wo * EndStiffness(batch, modes, axis, 1);
    Vector      *even = batch->A[axis][0], *odd = batch->A[axis][1];

    for (int b = 0; b < n; b++) {
      for (int a = 0, q = b * n; a < n; a++, q++) {
        even[q] = (d * (we * even[q] + wo * odd[q]) - inverse * (constant + 2 * m * (La[a] + Lb[b]))) * modes->faceIs[q];
        odd[q]  = Splat(0);
      }
    }
  }
}

INLINE void DiagonalFrame(int n, const Batch *batch, const Modes *modes, int wrapped, Frame *frame)
{
  for (int octant = 0; octant < 8; octant++) {
    frame->vertex[octant] = Splat(0);
    frame->vertex[0] += OctantWeight(wrapped, KIND_INTERIOR, octant) * VertexDiagonal(batch, modes, octant);
  }
  for (int i = 0; i < 12 * n; i++) frame->edges[i] = Splat(0);
  for (int axis = 0; axis < 3; axis++) {
    Vector constant = {0};

    for (int edge = 0; edge < 4; edge++)
      constant += OctantWeight(wrapped, FaceKind(axis), EdgeCorner(axis, edge)) * EdgeDiagonal(batch, modes, axis, EdgeCorner(axis, edge));
    for (int i = 0; i < n; i++) FrameEdge(n, frame, axis, 0)[i] = constant + modes->w0 * modes->w0 * batch->L[axis][i];
  }
}

void KernelDiagonal(const KernelContext *ctx, int wrapped, size_t count, const Element *elements, SkeletonArray y)
{
  const int n     = ctx->modes->n;
  Batch     batch = BatchCreate(n, ctx->work);
  Frame     frame;

  frame.edges = BatchTake(&batch, 12 * n);
  for (const Element *e = elements; e < elements + count; e += LANES) {
    BatchSetCoefficients(n, &batch, ctx, e);
    DiagonalFaces(n, &batch, ctx->modes, wrapped);
    ScatterFaces(n, &batch, ctx->modes, e, batch.sum, true, y);
    DiagonalFrame(n, &batch, ctx->modes, wrapped, &frame);
    ScatterFrame(n, &batch, e, &frame, batch.sum, true, y);
  }
}
