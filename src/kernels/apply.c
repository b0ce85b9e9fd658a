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

/*
  One octant. Its quarters of the faces are copied to X, and their place in the batch becomes the result A. That halves the
  scratch space, and keeps what the elimination works on in the first-level cache. Modes count from the octant's first.
*/
typedef struct {
  int           size[3];
  const Vector *L[3];
  const double *s[3], *is[3], *s2[3];
  Vector       *X[3], *A[3]; /* rows are (n + 1) / 2 apart in X, and n apart in A */
} Octant;

INLINE int QuarterSize(int n)
{
  return Padded((n + 1) / 2 * ((n + 1) / 2));
}

INLINE void OctantSet(int n, int octant, const Batch *batch, const Modes *modes, Vector *quarters, Octant *o)
{
  UNROLL
  for (int axis = 0; axis < 3; axis++) {
    const int parity = octant >> axis & 1, first = ParityBegin(n, parity);

    o->size[axis] = ParityEnd(n, parity) - first;
    o->L[axis]    = batch->L[axis] + first;
    o->s[axis]    = modes->s + first;
    o->is[axis]   = modes->is + first;
    o->s2[axis]   = modes->s2 + first;
    o->X[axis]    = quarters + axis * QuarterSize(n);
    o->A[axis]    = batch->faces[axis][parity] + ParityBegin(n, octant >> Tangent(axis, 0) & 1) + n * ParityBegin(n, octant >> Tangent(axis, 1) & 1);
  }
}

/* H_BB on the faces across one axis, in the form that a batch keeps them in */
typedef struct {
  Vector diagonal[2]; /* by parity; mass times the two L's is added */
  Vector mass;
  Vector couplingA, couplingB; /* to the edges along the first and the second tangent */
} FaceTerms;

INLINE FaceTerms FindFaceTerms(const Batch *batch, const Modes *modes, int axis)
{
  const double m       = 0.5 * modes->w0;
  const Vector inverse = 1 / batch->d[axis], unit = -inverse * inverse;

  return (FaceTerms){{unit * (m * batch->d0 + EndStiffness(batch, modes, axis, 0)), unit * (m * batch->d0 + EndStiffness(batch, modes, axis, 1))},
                     m * unit,
                     m * inverse * batch->d[Tangent(axis, 1)],
                     m * inverse * batch->d[Tangent(axis, 0)]};
}

/* The columns first..first + STRIP - 1, as far as they are below end, of one quarter face */
INLINE void ApplyFaceStrip(int n, int first, int end, int octant, int axis, const FaceTerms *terms, const Octant *o, const Frame *in, Frame *out)
{
  const int     ta = Tangent(axis, 0), tb = Tangent(axis, 1), rows = o->size[tb];
  const int     firstA = ParityBegin(n, octant >> ta & 1) + first, firstB = ParityBegin(n, octant >> tb & 1);
  const Vector *edgeA = FrameEdge(n, in, ta, octant) + firstA, *edgeB = FrameEdge(n, in, tb, octant) + firstB, *La = o->L[ta] + first, *Lb = o->L[tb];
  Vector *resultA = FrameEdge(n, out, ta, octant) + firstA, *resultB = FrameEdge(n, out, tb, octant) + firstB, *X = o->X[axis] + first, *A = o->A[axis] + first;
  const double *sa = o->s[ta] + first, *isa = o->is[ta] + first, *s2a = o->s2[ta] + first, *sb = o->s[tb], *isb = o->is[tb], *s2b = o->s2[tb];
  const Vector  diagonal = terms->diagonal[octant >> axis & 1], mass = terms->mass, couplingA = terms->couplingA, couplingB = terms->couplingB;
  Vector        diagonalA[STRIP], fromA[STRIP], sumA[STRIP];

  UNROLL
  for (int t = 0; t < STRIP; t++) {
    const int a = first + t < end ? t : 0;

    diagonalA[t] = diagonal + mass * La[a];
    fromA[t]     = couplingA * isa[a] * edgeA[a];
    sumA[t]      = Splat(0);
  }
  for (int b = 0; b < rows; b++, X += (n + 1) / 2, A += n) {
    const Vector diagonalB = mass * Lb[b], fromB = couplingB * isb[b] * edgeB[b];
    const double weight = s2b[b];
    Vector       sumB   = {0};

    UNROLL
    for (int t = 0; t < STRIP; t++) {
      if (first + t >= end) break;
      const Vector x = A[t];

      X[t] = x;
      A[t] = (diagonalA[t] + diagonalB) * x - (fromA[t] + fromB);
      sumA[t] += weight * x;
      sumB += s2a[t] * x;
    }
    resultB[b] += couplingB * sb[b] * sumB;
  }
  UNROLL
  for (int t = 0; t < STRIP; t++)
    if (first + t < end) resultA[t] += couplingA * sa[t] * sumA[t];
}

INLINE void ApplyQuarter(int n, int octant, int axis, const FaceTerms terms[3], const Octant *o, const Frame *in, Frame *out)
{
  if (n % 2 && o->size[Tangent(axis, 0)] == n / 2)
    for (int first = 0; first < n / 2; first += STRIP) ApplyFaceStrip(n, first, n / 2, octant, axis, &terms[axis], o, in, out);
  else
    for (int first = 0; first < (n + 1) / 2; first += STRIP) ApplyFaceStrip(n, first, (n + 1) / 2, octant, axis, &terms[axis], o, in, out);
}

/* The rows and columns of H_BB that belong to an octant's faces: sets X and A, and adds to the edges of out */
INLINE void ApplyFaces(int n, int octant, const FaceTerms terms[3], const Octant *o, const Frame *in, Frame *out)
{
  if (__builtin_constant_p(n) && n < 10) { /* on small faces the addresses weigh as much as the arithmetic */
    UNROLL
    for (int axis = 0; axis < 3; axis++) ApplyQuarter(n, octant, axis, terms, o, in, out);
  } else
    for (int axis = 0; axis < 3; axis++) ApplyQuarter(n, octant, axis, terms, o, in, out);
}

enum {
  LARGEST_PREFETCHED_CELL = 8,      /* n */
  CACHED_VALUES           = 1 << 18 /* a skeleton array below this gains nothing from having its cells fetched */
};

/* The faces that will soon be read or written. They are fetched one for each tile, while the arithmetic leaves the memory idle. */
typedef struct {
  const double *faces[8 * LANES], *const *next, *const *end;
} Prefetch;

/* The high faces are new, and the low one across z was last seen a whole layer ago */
INLINE void PrefetchAdd(Prefetch *prefetch, const Batch *batch, const Element *elements, SkeletonArray array)
{
  for (int face = 0; face < 4; face++) {
    FindRows(batch, elements, face < 3 ? Slot(FaceKind(face), 1 << face) : Slot(FaceKind(2), 0), array, prefetch->faces + (prefetch->end - prefetch->faces));
    prefetch->end += LANES;
  }
}

/* Small elements are fetched as whole cells instead, and large faces would push the batch out of the cache */
INLINE bool UsesPrefetch(int n)
{
  return n > LARGEST_PREFETCHED_CELL && n < 32;
}

/* The cells in the next layer and the next row, each of which starts at its vertex */
INLINE void PrefetchCells(int n, const Batch *batch, const Element *elements, SkeletonArray array)
{
  UNROLL
  for (int cell = 0; cell < 2 * LANES; cell++) {
    const double *start = Address(array, elements[cell % LANES].index[Slot(KIND_VERTEX, cell < LANES ? 7 : 3)], batch->zeros);

    for (int i = 0; i <= 3 * n * (n + 1); i += 8) __builtin_prefetch(start + i);
  }
}

/* The cells of the batch after next, and the elements that will be needed for that in turn */
INLINE void PrefetchBatch(int n, const Batch *batch, const Element *elements, SkeletonArray x, SkeletonArray y)
{
  for (size_t byte = 0; byte < LANES * sizeof(Element); byte += 64) __builtin_prefetch((const char *)(elements + 4 * LANES) + byte);
  PrefetchCells(n, batch, elements + 2 * LANES, x);
  PrefetchCells(n, batch, elements + 2 * LANES, y);
}

INLINE void PrefetchOne(int n, Prefetch *prefetch)
{
  if (!prefetch || !UsesPrefetch(n) || prefetch->next == prefetch->end) return;
  const double *face = *prefetch->next++;

  UNROLL
  for (int i = 0; i < n * n; i += 8) __builtin_prefetch(face + i, 0, 2);
}

/*
  The interior modes (i, j.., k..) of an octant, for all i and J x K of the others:
    v = (X_jk + Y_ik + Z_ij) / D_ijk,   AX_jk += s_i^2 v,   AY_ik += s_j^2 v,   AZ_ij += s_k^2 v.
  For the diagonal the numerator is 1. Division is the slowest step, so two modes share one: 1 / a = b / (a b).
*/
INLINE void EliminateTile(int n, bool diagonal, int J, int K, int j, int k, Vector d0, const Octant *o)
{
  const int     half = (n + 1) / 2, count = n % 2 ? o->size[0] : half;
  const Vector *L = o->L[0], *Y = o->X[1] + k * half, *Z = o->X[2] + j * half;
  Vector       *AX = o->A[0] + k * n + j, *AY = o->A[1] + k * n, *AZ = o->A[2] + j * n;
  const double *s2 = o->s2[0];
  Vector        x[4], ax[4], base[4];
  double        s2j[2], s2k[2];

  UNROLL
  for (int t = 0; t < J * K; t++) {
    x[t]       = o->X[0][(k + t / J) * half + j + t % J];
    ax[t]      = AX[t / J * n + t % J];
    base[t]    = d0 + o->L[1][j + t % J] + o->L[2][k + t / J];
    s2j[t % J] = o->s2[1][j + t % J];
    s2k[t / J] = o->s2[2][k + t / J];
  }
  NO_UNROLL
  for (int i = 0; i < count; i++) {
    const double s2i = s2[i];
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
      ax[t] += s2i * v[t];
      ay[t / J] += s2j[t % J] * v[t];
      az[t % J] += s2k[t / J] * v[t];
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
    PrefetchOne(n, prefetch);
    EliminateTile(n, diagonal, 2, K, j, k, d0, o);
  }
  if (HasRemainder(n) && j < o->size[1]) EliminateTile(n, diagonal, 1, K, j, k, d0, o);
}

/* Adds H_BI H_II^-1 H_IB X to A */
INLINE void Eliminate(int n, bool diagonal, Vector d0, const Octant *o, Prefetch *prefetch)
{
  int k = 0;

  for (; k + 1 < o->size[2]; k += 2) EliminateRow(n, diagonal, 2, k, d0, o, prefetch);
  if (HasRemainder(n) && k < o->size[2]) EliminateRow(n, diagonal, 1, k, d0, o, prefetch);
}

INLINE void Apply(int n, const KernelContext *ctx, int mode, size_t count, const Element *elements, SkeletonArray x, SkeletonArray y)
{
  const Modes *modes     = ctx->modes;
  const bool   overwrite = mode != APPLY_SUBTRACT;
  Batch        batch     = BatchCreate(n, ctx->work);
  Vector      *quarters  = BatchTake(&batch, 3 * QuarterSize(n));
  Frame        in, out;

  in.edges  = BatchTake(&batch, 12 * n);
  out.edges = BatchTake(&batch, 12 * n);
  for (const Element *e = elements; e < elements + count; e += LANES) {
    FaceTerms terms[3];
    Prefetch  prefetch;
    Octant    o;

    BatchSetCoefficients(n, &batch, ctx, e);
    const Vector factor = overwrite ? batch.sum : -batch.sum;

    if (n <= LARGEST_PREFETCHED_CELL && y.ownedEnd > CACHED_VALUES && e + 5 * LANES <= elements + count) PrefetchBatch(n, &batch, e, x, y);
    GatherFrame(n, &batch, e, x, &in);
    ApplyFrame(n, &batch, modes, &in, &out);
    for (int axis = 0; axis < 3 && n; axis++) {
      GatherFaces(n, axis, &batch, modes, e, x);
      terms[axis] = FindFaceTerms(&batch, modes, axis);
    }
    prefetch.next = prefetch.end = prefetch.faces;
    if (UsesPrefetch(n)) PrefetchAdd(&prefetch, &batch, e, y);
    if (UsesPrefetch(n) && e + LANES < elements + count) PrefetchAdd(&prefetch, &batch, e + LANES, x);
    for (int octant = 0; octant < 8 && n; octant++) {
      OctantSet(n, octant, &batch, modes, quarters, &o);
      ApplyFaces(n, octant, terms, &o, &in, &out);
      if (mode != APPLY_PRIMARY) Eliminate(n, false, batch.d0, &o, &prefetch);
    }
    if (n) ScatterFaces(n, &batch, modes, e, factor, overwrite, y);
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
  for (int octant = 0; octant < 8; octant++) {
    Octant o;

    OctantSet(n, octant, batch, modes, batch->rest, &o);
    Eliminate(n, true, batch->d0, &o, NULL);
  }
  for (int axis = 0; axis < 3; axis++) {
    const double we = OctantWeight(wrapped, 1 << axis, 0), wo = OctantWeight(wrapped, 1 << axis, 1 << axis);
    const Vector d = batch->d[axis], inverse = 1 / d, *La = batch->L[Tangent(axis, 0)], *Lb = batch->L[Tangent(axis, 1)];
    const Vector constant = 2 * m * batch->d0 + we * EndStiffness(batch, modes, axis, 0) + wo * EndStiffness(batch, modes, axis, 1);
    Vector      *even = batch->faces[axis][0], *odd = batch->faces[axis][1];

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
