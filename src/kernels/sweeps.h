/*
  The sweeps of scales.h. Here a Vector holds adjacent modes of one entity; i counts along its rows, j across. The including file
  defines UNROLL_MODES: unrolling the loops over modes pays if n is a literal, and else takes the compiler minutes.
*/
#pragma once

#include "kernels/scales.h"
#include "kernels/batch.h"

#define ToScalesAnyDegree   KERNEL_NAME(ToScalesAnyDegree)
#define FromScalesAnyDegree KERNEL_NAME(FromScalesAnyDegree)

void ToScalesAnyDegree(const Scales *, const double *r, double *z);
void FromScalesAnyDegree(const Scales *, double *z);

enum {
  ROW_BLOCKS = (MAX_MODES + LANES - 1) / LANES
};

/* n values. What follows them in the last Vector is finite, and has no meaning. */
typedef struct {
  Vector block[ROW_BLOCKS];
} Row;

#define FOR_EACH_ROW_BLOCK(n, b)                                                                                                                               \
  UNROLL_MODES                                                                                                                                                 \
  for (int b = 0; (b)*LANES < (n); (b)++)

/* The start of a sum. The compiler may drop the addition of -0, but not that of 0. */
#define NOTHING Splat(-0.0)

INLINE int BlockCount(int length, int b)
{
  return length - b * LANES < LANES ? length - b * LANES : LANES;
}

INLINE Vector LoadRow(int n, const double *values, int b)
{
  return Load(values + b * LANES, BlockCount(n, b));
}

INLINE void StoreRow(int n, double *values, int b, Vector v)
{
  Store(values + b * LANES, BlockCount(n, b), v);
}

/* A block of row j runs on into the next row where there is one, since whole Vectors are the quickest to move */
INLINE int FaceCount(int n, int j, int b)
{
  return j * n + (b + 1) * LANES <= n * n ? LANES : BlockCount(n, b);
}

INLINE Vector LoadFace(int n, const double *face, int j, int b)
{
  return Load(face + j * n + b * LANES, FaceCount(n, j, b));
}

INLINE double Sum(Vector v)
{
  UNROLL
  for (int width = LANES / 2; width > 0; width /= 2) {
    Vector folded = v;

    UNROLL
    for (int l = 0; l < LANES; l++) folded[l] = v[l ^ width];
    v += folded;
  }
  return v[0];
}

INLINE double Dot(int n, const double *values, const Row *row)
{
  Vector sum = NOTHING;

  FOR_EACH_ROW_BLOCK (n, b) sum += LoadRow(n, values, b) * row->block[b];
  return Sum(sum);
}

/* A cell's place in the arrays */
typedef struct {
  ptrdiff_t at[3], number;
  int32_t   index[KIND_INTERIOR]; /* ABSENT unless the entity is free */
  double   *planes;
  ptrdiff_t planeStep[3];
} Cell;

/* False for a cell that touches no kept element */
INLINE bool CellFind(int n, const Scales *scales, Cell *cell)
{
  cell->number = cell->at[0] + cell->at[1] * scales->cellStep[1] + cell->at[2] * scales->cellStep[2];
  cell->planes = scales->planes + cell->number * PlaneEntries(n);
  UNROLL
  for (int kind = 0; kind < KIND_INTERIOR; kind++)
    cell->index[kind] = scales->index[kind][cell->number] < scales->ownedEnd ? scales->index[kind][cell->number] : ABSENT;
  UNROLL
  for (int axis = 0; axis < 3; axis++) cell->planeStep[axis] = scales->cellStep[axis] * PlaneEntries(n);
  return scales->index[KIND_VERTEX][cell->number] != ABSENT;
}

/* The lines along one axis, at one cell */
typedef struct {
  double       *carried, *atFirst;
  double       *faceLoads, *frameLoads; /* t */
  const float  *inverse, *next, *first;
  const double *W;
  double        unit;
} LineStep;

INLINE LineStep LineStepFind(int n, const Scales *scales, const Cell *cell, int axis, double *z)
{
  const LineArrays  *lines   = &scales->lines[axis];
  const LineWeights *weights = &scales->lineWeights[cell->number][axis];
  const ptrdiff_t    start = cell->number * (n + 1) * (n + 1), column = ScalesColumn(scales, axis, cell->at) * (n + 1) * (n + 1);
  const int32_t      face = cell->index[FaceKind(axis)];

  return (LineStep){.carried    = lines->carried + column,
                    .atFirst    = lines->first ? lines->atFirst + column : NULL,
                    .faceLoads  = face == ABSENT ? scales->trash : z + face,
                    .frameLoads = scales->lineLoads + (3 * cell->number + axis) * (2 * n + 1),
                    .inverse    = lines->inverse + start,
                    .next       = lines->next + start,
                    .first      = lines->first ? lines->first + start : NULL,
                    .W          = weights->W,
                    .unit       = weights->unit};
}

/* Always a whole Vector */
INLINE Vector LoadFactors(const float *factors)
{
  Vector v = {0};

  UNROLL
  for (int l = 0; l < LANES; l++) v[l] = factors[l];
  return v;
}

/* A sweep reads more arrays side by side than the processor follows by itself. So while it works on a cell, it fetches the next one's. */
INLINE void Prefetch(const void *array, ptrdiff_t offset, int bytes)
{
  UNROLL_MODES
  for (int byte = 0; byte < bytes; byte += 64) __builtin_prefetch((const void *)((uintptr_t)array + (uintptr_t)(offset + byte)));
}

#define PREFETCH_LINES(n, array, cells) Prefetch(array, (cells) * ((n) + 1) * ((n) + 1) * (int)sizeof(*(array)), ((n) + 1) * ((n) + 1) * (int)sizeof(*(array)))

/* One of three parts of the skeleton entries of the cell before (-1) or after (1) this one */
INLINE void PrefetchEntries(int n, const Cell *cell, const double *array, int direction, int third)
{
  const int bytes = (n * n + n) * (int)sizeof(double);

  if (cell->index[KIND_VERTEX] != ABSENT) Prefetch(array + cell->index[KIND_VERTEX], (3 * direction + third) * bytes, bytes);
}

/* The inverse of Tangent() */
INLINE int WhichTangent(int axis, int tangent)
{
  return tangent != Tangent(axis, 0);
}

/* ---- R^T ---- */

/* What the modes of a cell give to the lines' vertices at its two ends */
typedef struct {
  Row    edge[3][2][2]; /* [axis][which tangent][end] */
  double vertex[3][2];
} LineLoads;

/* out[end]_i = sum over j of table[end]_j weights_ij face_ij; the weights may be NULL */
INLINE void SumColumns(int n, const double *table, const double *weights, const double *face, Row out[2])
{
  FOR_EACH_ROW_BLOCK (n, b) {
    Vector sum[2] = {NOTHING, NOTHING};

    UNROLL
    for (int parity = 0; parity < 2; parity++) {
      UNROLL_MODES
      for (int j = ParityBegin(n, parity); j < ParityEnd(n, parity); j++)
        sum[parity] += table[j] * (weights ? LoadFace(n, weights, j, b) * LoadFace(n, face, j, b) : LoadFace(n, face, j, b));
    }
    out[0].block[b] = sum[0] + sum[1];
    out[1].block[b] = sum[0] - sum[1];
  }
}

/* out[end]_j = sum over i of table[end]_i weights_ij face_ij */
INLINE void SumRows(int n, const double *table, const double *weights, const double *face, Row out[2])
{
  FOR_EACH_ROW_BLOCK (n, rows) {
    Vector sums[2][LANES];

    UNROLL
    for (int l = 0; l < LANES; l++) {
      sums[0][l] = sums[1][l] = NOTHING;
      if (l >= BlockCount(n, rows)) continue;
      FOR_EACH_ROW_BLOCK (n, b) {
        const Vector product = LoadFace(n, weights, rows * LANES + l, b) * LoadFace(n, face, rows * LANES + l, b);

        sums[0][l] += LoadRow(n, table, b) * product;
        sums[1][l] += LoadRow(n, table + n, b) * product;
      }
    }
    UNROLL
    for (int end = 0; end < 2; end++) {
      Transpose(sums[end]);
      UNROLL_MODES
      for (int l = 1; l < LANES && l < n; l++) sums[end][0] += sums[end][l];
      out[end].block[rows] = sums[end][0];
    }
  }
}

INLINE void AddToEnds(int n, double factor, const Row sums[2], double *low, ptrdiff_t step)
{
  UNROLL
  for (int end = 0; end < 2; end++)
    FOR_EACH_ROW_BLOCK (n, b) StoreRow(n, low + end * step, b, LoadRow(n, low + end * step, b) + factor * sums[end].block[b]);
}

/* To the four corners of a face, by a product of two hats */
INLINE void AddToCorners(int n, const double *hatsA, const double *hatsB, const double *face, double *corner, ptrdiff_t stepA, ptrdiff_t stepB)
{
  Row columns[2];

  SumColumns(n, hatsB, NULL, face, columns);
  UNROLL
  for (int i = 0; i < 4; i++) corner[i % 2 * stepA + i / 2 * stepB] += Dot(n, hatsA + i % 2 * n, &columns[i / 2]);
}

INLINE void RestrictFace(int n, const Scales *scales, const Cell *cell, int across, const double *r, LineLoads *loads)
{
  const int     a = Tangent(across, 0), b = Tangent(across, 1);
  const int32_t index  = cell->index[FaceKind(across)];
  Row          *alongA = loads->edge[a][WhichTangent(a, b)], *alongB = loads->edge[b][WhichTangent(b, a)], sums[2];

  if (index == ABSENT) {
    FOR_EACH_ROW_BLOCK (n, k) alongA[0].block[k] = alongA[1].block[k] = alongB[0].block[k] = alongB[1].block[k] = Splat(0);
    return;
  }
  const double *face = r + index, *hats = ScalesFaceHats(scales, n, across, cell->at);

  SumRows(n, scales->s, scales->inverseDiagonal + index, face, alongA);
  SumColumns(n, scales->s, scales->inverseDiagonal + index, face, alongB);
  SumRows(n, scales->s, hats, face, sums);
  AddToEnds(n, -hats[n * n], sums, cell->planes + PlaneEntry(n, b, 0), cell->planeStep[a]);
  SumColumns(n, scales->s, hats, face, sums);
  AddToEnds(n, -hats[n * n + 1], sums, cell->planes + PlaneEntry(n, a, 0), cell->planeStep[b]);
  AddToCorners(n, ScalesVertexHats(scales, n, across, 0, cell->at), ScalesVertexHats(scales, n, across, 1, cell->at), face,
               cell->planes + PlaneEntry(n, across, n), cell->planeStep[a], cell->planeStep[b]);
  AddToCorners(n, scales->linear, scales->linear, face, cell->planes + VolumeEntry(n), cell->planeStep[a], cell->planeStep[b]);
}

/* The hats along an edge of the plane at its vertices across another axis */
INLINE const double *EdgeHats(int n, const Scales *scales, const Cell *cell, int axis, int across)
{
  return ScalesVertexHats(scales, n, across, WhichTangent(across, axis), cell->at);
}

INLINE void RestrictEdge(int n, const Scales *scales, const Cell *cell, int axis, const double *r, LineLoads *loads)
{
  const int32_t index = cell->index[1 << axis];
  double       *modes = cell->planes + PlaneEntry(n, axis, 0);
  Row           edge, scaled;

  loads->vertex[axis][0] = loads->vertex[axis][1] = 0;
  if (index == ABSENT) return;
  FOR_EACH_ROW_BLOCK (n, b) {
    edge.block[b]   = LoadRow(n, r + index, b);
    scaled.block[b] = LoadRow(n, scales->inverseDiagonal + index, b) * edge.block[b];
    StoreRow(n, modes, b, LoadRow(n, modes, b) + edge.block[b]);
  }
  UNROLL
  for (int end = 0; end < 2; end++) {
    double *planes = cell->planes + end * cell->planeStep[axis];

    loads->vertex[axis][end] = Dot(n, scales->s + end * n, &scaled);
    planes[VolumeEntry(n)] += Dot(n, scales->linear + end * n, &edge);
    UNROLL
    for (int which = 0; which < 2; which++)
      planes[PlaneEntry(n, Tangent(axis, which), n)] += Dot(n, EdgeHats(n, scales, cell, axis, Tangent(axis, which)) + end * n, &edge);
  }
}

/* Completes the loads of count lines at a vertex with low, and eliminates them */
INLINE void EliminateBlock(const LineStep *step, int line, int count, Vector low, Vector high, double *load)
{
  const Vector t = Load(step->carried + line, count) + low;

  Store(load, count, t);
  Store(step->carried + line, count, LoadFactors(step->next + line) * t + high);
  if (step->first) Store(step->atFirst + line, count, Load(step->atFirst + line, count) + LoadFactors(step->first + line) * t);
}

INLINE void EliminateLines(int n, const Scales *scales, const Cell *cell, int axis, const double *r, const LineLoads *loads, double *z)
{
  const LineStep step = LineStepFind(n, scales, cell, axis, z);
  const double  *W    = step.W, *own[LINE_PARTS];

  UNROLL
  for (int part = 0; part < LINE_PARTS; part++) {
    const int32_t index = cell->index[LinePartKind(axis, part)];

    own[part] = index == ABSENT ? scales->zeros : r + index;
  }
  PREFETCH_LINES(n, step.next, 1);
  if (step.first) PREFETCH_LINES(n, step.first, 1);
  FOR_EACH_BLOCK(n * n, line, count, EliminateBlock(&step, line, count, Load(own[0] + line, count), NOTHING, step.faceLoads + line));
  UNROLL
  for (int which = 0; which < 2; which++) {
    const Row *sums = loads->edge[axis][which];

    FOR_EACH_ROW_BLOCK (n, b)
      EliminateBlock(&step, n * n + which * n + b * LANES, BlockCount(n, b), LoadRow(n, own[1 + which], b) - W[which] * sums[0].block[b],
                     -W[which] * sums[1].block[b], step.frameLoads + which * n + b * LANES);
  }
  EliminateBlock(&step, n * n + 2 * n, 1, Splat(*own[3] - W[2] * loads->vertex[axis][0]), Splat(-W[2] * loads->vertex[axis][1]), step.frameLoads + 2 * n);
}

INLINE void RestrictCell(int n, const Scales *scales, Cell *cell, const double *r, double *z)
{
  LineLoads loads;

  if (!CellFind(n, scales, cell)) return;
  for (int entry = PlaneEntry(n, 0, n); entry < PlaneEntries(n) && cell->index[KIND_VERTEX] != ABSENT; entry++)
    cell->planes[entry] += r[cell->index[KIND_VERTEX]];
  for (int axis = 0; axis < 3; axis++) {
    PrefetchEntries(n, cell, r, 1, axis);
    RestrictEdge(n, scales, cell, axis, r, &loads);
    PrefetchEntries(n, cell, scales->inverseDiagonal, 1, axis);
    RestrictFace(n, scales, cell, axis, r, &loads);
    PrefetchEntries(n, cell, z, 1, axis);
  }
  for (int axis = 0; axis < 3; axis++) EliminateLines(n, scales, cell, axis, r, &loads, z);
}

/* The loop over the longer of y and z is the outer one, so that the values carried along the other stay in the cache */
INLINE void CellSetRow(const Scales *scales, ptrdiff_t row, Cell *cell)
{
  const bool zIsOuter = scales->cells[2] >= scales->cells[1];

  cell->at[1] = zIsOuter ? row % scales->cells[1] : row / scales->cells[2];
  cell->at[2] = zIsOuter ? row / scales->cells[1] : row % scales->cells[2];
}

INLINE void ToScales(int n, const Scales *scales, const double *r, double *z)
{
  Cell cell;

  for (ptrdiff_t row = 0; row < scales->cells[1] * scales->cells[2]; row++) {
    CellSetRow(scales, row, &cell);
    for (cell.at[0] = 0; cell.at[0] < scales->cells[0]; cell.at[0]++) RestrictCell(n, scales, &cell, r, z);
  }
}

/* ---- R ---- */

/* x on the lines along one axis */
typedef struct {
  const double *face, *low;              /* at the cell's vertex: on the face, and on the edges and the vertex */
  double        high[2 * MAX_MODES + 1]; /* the latter at the next vertex */
  const double *W;
} LineSolution;

INLINE void SubstituteBlock(const LineStep *step, int line, int count, const double *load, double *high)
{
  const Vector next = Load(step->carried + line, count);
  Vector       x    = step->unit * LoadFactors(step->inverse + line) * Load(load, count) + LoadFactors(step->next + line) * next;

  if (step->first) x += LoadFactors(step->first + line) * Load(step->atFirst + line, count);
  Store(step->carried + line, count, x);
  if (high) Store(high, count, next);
}

INLINE void SubstituteLines(int n, const Scales *scales, const Cell *cell, int axis, double *z, LineSolution *x)
{
  const LineStep step = LineStepFind(n, scales, cell, axis, z);

  PREFETCH_LINES(n, step.inverse, -1);
  PREFETCH_LINES(n, step.next, -1);
  if (step.first) PREFETCH_LINES(n, step.first, -1);
  FOR_EACH_BLOCK(n * n, line, count, SubstituteBlock(&step, line, count, step.faceLoads + line, NULL));
  UNROLL
  for (int which = 0; which < 2; which++)
    FOR_EACH_ROW_BLOCK (n, b)
      SubstituteBlock(&step, n * n + which * n + b * LANES, BlockCount(n, b), step.frameLoads + which * n + b * LANES, x->high + which * n + b * LANES);
  SubstituteBlock(&step, n * n + 2 * n, 1, step.frameLoads + 2 * n, x->high + 2 * n);
  x->face = step.carried;
  x->low  = step.carried + n * n;
  x->W    = step.W;
}

INLINE Vector Interpolate(int n, const double *table, int b, double low, double high)
{
  return LoadRow(n, table, b) * low + LoadRow(n, table + n, b) * high;
}

/* out[parity] = factor (low + high), or factor (low - high): what a mode of that parity takes from the two ends */
INLINE void CombineEnds(int n, double factor, const double *low, const double *high, Row out[2])
{
  FOR_EACH_ROW_BLOCK (n, b) {
    out[0].block[b] = factor * (LoadRow(n, low, b) + LoadRow(n, high, b));
    out[1].block[b] = factor * (LoadRow(n, low, b) - LoadRow(n, high, b));
  }
}

/* The same for the two edges along the first tangent, each interpolated from its corners */
INLINE void CombineCorners(int n, const double *hats, const double *corner, ptrdiff_t stepA, ptrdiff_t stepB, Row out[2])
{
  FOR_EACH_ROW_BLOCK (n, b) {
    out[0].block[b] = Interpolate(n, hats, b, corner[0] + corner[stepB], corner[stepA] + corner[stepA + stepB]);
    out[1].block[b] = Interpolate(n, hats, b, corner[0] - corner[stepB], corner[stepA] - corner[stepA + stepB]);
  }
}

INLINE void ProlongFace(int n, const Scales *scales, const Cell *cell, int across, const LineSolution x[3], double *z)
{
  const int     a = Tangent(across, 0), b = Tangent(across, 1), whichA = WhichTangent(a, b), whichB = WhichTangent(b, a);
  const int32_t index = cell->index[FaceKind(across)];

  if (index == ABSENT) return;
  const double *inverse = scales->inverseDiagonal + index, *hats = ScalesFaceHats(scales, n, across, cell->at);
  const double *hatsB = ScalesVertexHats(scales, n, across, 1, cell->at), *planeA = cell->planes + PlaneEntry(n, a, 0);
  const double *lineLow = x[a].low + whichA * n, *lineHigh = x[a].high + whichA * n;
  const double *planeLow = cell->planes + PlaneEntry(n, b, 0), *planeHigh = planeLow + cell->planeStep[a];
  const double  lineFactor = -x[a].W[whichA], planeFactor = -hats[n * n];
  Row           line[2], plane[2], vertexPlane[2], volume[2];

  CombineEnds(n, -x[b].W[whichB], x[b].low + whichB * n, x[b].high + whichB * n, line);
  CombineEnds(n, -hats[n * n + 1], planeA, planeA + cell->planeStep[b], plane);
  CombineCorners(n, ScalesVertexHats(scales, n, across, 0, cell->at), cell->planes + PlaneEntry(n, across, n), cell->planeStep[a], cell->planeStep[b],
                 vertexPlane);
  CombineCorners(n, scales->linear, cell->planes + VolumeEntry(n), cell->planeStep[a], cell->planeStep[b], volume);
  UNROLL
  for (int parity = 0; parity < 2; parity++) {
    UNROLL_MODES
    for (int j = ParityBegin(n, parity); j < ParityEnd(n, parity); j++) {
      FOR_EACH_ROW_BLOCK (n, k) {
        const Vector ofLines  = lineFactor * Interpolate(n, scales->s, k, lineLow[j], lineHigh[j]) + scales->s[j] * line[parity].block[k];
        const Vector ofPlanes = planeFactor * Interpolate(n, scales->s, k, planeLow[j], planeHigh[j]) + scales->s[j] * plane[parity].block[k];

        Store(z + index + j * n + k * LANES, FaceCount(n, j, k),
              LoadFace(n, x[across].face, j, k) + hatsB[j] * vertexPlane[parity].block[k] + scales->linear[j] * volume[parity].block[k] +
                LoadFace(n, inverse, j, k) * ofLines + LoadFace(n, hats, j, k) * ofPlanes);
      }
    }
  }
}

INLINE void ProlongEdge(int n, const Scales *scales, const Cell *cell, int axis, const LineSolution x[3], double *z)
{
  const int32_t index = cell->index[1 << axis];

  if (index == ABSENT) return;
  const double *low = cell->planes, *high = low + cell->planeStep[axis], W = x[axis].W[2];

  FOR_EACH_ROW_BLOCK (n, b) {
    Vector sum = LoadRow(n, low + PlaneEntry(n, axis, 0), b) + Interpolate(n, scales->linear, b, low[VolumeEntry(n)], high[VolumeEntry(n)]) -
                 LoadRow(n, scales->inverseDiagonal + index, b) * Interpolate(n, scales->s, b, W * x[axis].low[2 * n], W * x[axis].high[2 * n]);

    UNROLL
    for (int which = 0; which < 2; which++) {
      const int other = Tangent(axis, which), entry = PlaneEntry(n, other, n);

      sum += LoadRow(n, x[other].low + WhichTangent(other, axis) * n, b) + Interpolate(n, EdgeHats(n, scales, cell, axis, other), b, low[entry], high[entry]);
    }
    StoreRow(n, z + index, b, sum);
  }
}

INLINE void ProlongCell(int n, const Scales *scales, Cell *cell, double *z)
{
  LineSolution x[3];

  if (!CellFind(n, scales, cell)) return;
  double vertex = cell->planes[VolumeEntry(n)];

  for (int axis = 0; axis < 3; axis++) {
    SubstituteLines(n, scales, cell, axis, z, &x[axis]);
    vertex += x[axis].low[2 * n] + cell->planes[PlaneEntry(n, axis, n)];
  }
  if (cell->index[KIND_VERTEX] != ABSENT) z[cell->index[KIND_VERTEX]] = vertex;
  for (int axis = 0; axis < 3; axis++) {
    PrefetchEntries(n, cell, z, -1, axis);
    ProlongEdge(n, scales, cell, axis, x, z);
    PrefetchEntries(n, cell, scales->inverseDiagonal, -1, axis);
    ProlongFace(n, scales, cell, axis, x, z);
  }
}

INLINE void FromScales(int n, const Scales *scales, double *z)
{
  Cell cell;

  for (ptrdiff_t row = scales->cells[1] * scales->cells[2] - 1; row >= 0; row--) {
    CellSetRow(scales, row, &cell);
    for (cell.at[0] = scales->cells[0] - 1; cell.at[0] >= 0; cell.at[0]--) ProlongCell(n, scales, &cell, z);
  }
}
