/* The sweeps of the multiscale preconditioner. R is written down once, entry by entry, and serves as R^T too. */
#include "check.h"
#include "kernels/scales.h"

/* A cell in one of the two sweeps */
typedef struct {
  const Scales *scales;
  bool          restricts;
  ptrdiff_t     at[3], number;
  double       *skeleton, *planes;
  double       *lines[3][2]; /* [axis][end]: the loads on the lines' vertices, or their solutions */
} Visit;

static void Couple(const Visit *v, int entry, double weight, double *coarse)
{
  if (v->restricts) *coarse += weight * v->skeleton[entry];
  else v->skeleton[entry] += weight * *coarse;
}

/* Of the cell that is shift further on */
static double *Plane(const Visit *v, ptrdiff_t shift, int entry)
{
  return v->planes + (v->number + shift) * PlaneEntries(v->scales->n) + entry;
}

/* Among the lines along an axis, that of a mode along another */
static int EdgeLine(int n, int axis, int other, int mode)
{
  return LinePartStart(n, other == Tangent(axis, 0) ? 1 : 2) + mode;
}

static void VisitFace(const Visit *v, int across, int first)
{
  const Scales *S = v->scales;
  const int     n = S->n, tangent[2] = {Tangent(across, 0), Tangent(across, 1)};
  const double *hats = ScalesFaceHats(S, n, across, v->at);

  for (int q = 0; q < n * n; q++) {
    const int mode[2] = {q % n, q / n};

    Couple(v, first + q, 1, v->lines[across][0] + q);
    for (int k = 0; k < 4; k++) {
      const int       which = k % 2, end = k / 2, along = tangent[which], other = tangent[!which];
      const double    s = S->s[end * n + mode[which]], W = S->lineWeights[v->number][along].W[other != Tangent(along, 0)];
      const int       i = k % 2 * n + mode[0], j = k / 2 * n + mode[1];
      const ptrdiff_t corner = k % 2 * S->cellStep[tangent[0]] + k / 2 * S->cellStep[tangent[1]];

      Couple(v, first + q, -W * s * S->inverseDiagonal[first + q], v->lines[along][end] + EdgeLine(n, along, other, mode[!which]));
      Couple(v, first + q, -s * hats[n * n + which] * hats[q], Plane(v, end * S->cellStep[along], PlaneEntry(n, other, mode[!which])));
      Couple(v, first + q, ScalesVertexHats(S, n, across, 0, v->at)[i] * ScalesVertexHats(S, n, across, 1, v->at)[j],
             Plane(v, corner, PlaneEntry(n, across, n)));
      Couple(v, first + q, S->linear[i] * S->linear[j], Plane(v, corner, VolumeEntry(n)));
    }
  }
}

static void VisitEdge(const Visit *v, int axis, int first)
{
  const Scales *S = v->scales;
  const int     n = S->n;

  for (int i = 0; i < n; i++) {
    Couple(v, first + i, 1, Plane(v, 0, PlaneEntry(n, axis, i)));
    for (int which = 0; which < 2; which++) Couple(v, first + i, 1, v->lines[Tangent(axis, which)][0] + EdgeLine(n, Tangent(axis, which), axis, i));
    for (int end = 0; end < 2; end++) {
      const ptrdiff_t shift = end * S->cellStep[axis];
      const double    W     = S->lineWeights[v->number][axis].W[2];

      Couple(v, first + i, -W * S->s[end * n + i] * S->inverseDiagonal[first + i], v->lines[axis][end] + LinePartStart(n, 3));
      Couple(v, first + i, S->linear[end * n + i], Plane(v, shift, VolumeEntry(n)));
      for (int which = 0; which < 2; which++) {
        const int across = Tangent(axis, which);

        Couple(v, first + i, ScalesVertexHats(S, n, across, axis != Tangent(across, 0), v->at)[end * n + i], Plane(v, shift, PlaneEntry(n, across, n)));
      }
    }
  }
}

static void VisitCell(const Visit *v)
{
  const Scales *S      = v->scales;
  const int32_t vertex = S->index[KIND_VERTEX][v->number];

  if (vertex < S->ownedEnd) Couple(v, vertex, 1, Plane(v, 0, VolumeEntry(S->n)));
  for (int axis = 0; axis < 3; axis++) {
    const int32_t face = S->index[FaceKind(axis)][v->number], edge = S->index[1 << axis][v->number];

    if (face < S->ownedEnd) VisitFace(v, axis, face);
    if (edge < S->ownedEnd) VisitEdge(v, axis, edge);
    if (vertex >= S->ownedEnd) continue;
    Couple(v, vertex, 1, Plane(v, 0, PlaneEntry(S->n, axis, S->n)));
    Couple(v, vertex, 1, v->lines[axis][0] + LinePartStart(S->n, 3));
  }
}

/* What the sweeps change, apart from the kernel's */
typedef struct {
  double *planes, *carried[3], *atFirst[3], *t[3];
} State;

static void StepAlongLines(const Visit *v, int axis, const State *state)
{
  const LineArrays *F     = &v->scales->lines[axis];
  const int         lines = (v->scales->n + 1) * (v->scales->n + 1);

  for (int line = 0; line < lines; line++) {
    const ptrdiff_t q = v->number * lines + line, column = ScalesColumn(v->scales, axis, v->at) * lines + line;
    const double    first = F->first ? F->first[q] : 0;
    double         *t = state->t[axis] + q, *carried = state->carried[axis] + column, *atFirst = state->atFirst[axis] + column;

    if (v->restricts) {
      *t       = *carried + v->lines[axis][0][line];
      *carried = F->next[q] * *t + v->lines[axis][1][line];
      *atFirst += first * *t;
    } else {
      v->lines[axis][1][line] = *carried;
      *carried                = v->scales->lineWeights[v->number][axis].unit * F->inverse[q] * *t + F->next[q] * *carried + first * *atFirst;
      v->lines[axis][0][line] = *carried;
    }
  }
}

static void Sweep(const Scales *S, bool restricts, double *skeleton, const State *state)
{
  const ptrdiff_t cells = S->cells[0] * S->cells[1] * S->cells[2];

  for (ptrdiff_t k = 0; k < cells; k++) {
    const ptrdiff_t c = restricts ? k : cells - 1 - k;
    Visit           v = {S, restricts, {c % S->cells[0], c / S->cells[0] % S->cells[1], c / S->cells[0] / S->cells[1]}, 0, skeleton, state->planes, {{NULL}}};

    for (int axis = 0; axis < 3; axis++) v.number += v.at[axis] * S->cellStep[axis];
    if (S->index[KIND_VERTEX][v.number] == ABSENT) continue;
    for (int i = 0; i < 6; i++) v.lines[i / 2][i % 2] = Zeros((S->n + 1) * (S->n + 1) * sizeof(double));
    if (restricts) VisitCell(&v);
    for (int axis = 0; axis < 3; axis++) StepAlongLines(&v, axis, state);
    if (!restricts) VisitCell(&v);
  }
}

enum {
  CELLS   = 3 * 3 * 4, /* with those beyond the high ends */
  COLUMNS = 6,         /* along any axis, at most */
  MASKED  = 1
};

static void DrawByEnd(int n, double *table)
{
  for (int i = 0; i < n; i++) {
    table[i]     = Random(-1, 1);
    table[n + i] = i < (n + 1) / 2 ? table[i] : -table[i];
  }
}

static float *DrawFactors(size_t count)
{
  float *factors = Zeros((count + MAX_LANES) * sizeof(*factors));

  for (size_t i = 0; i < count; i++) factors[i] = (float)Random(0, 1);
  return factors;
}

/* One cell is masked, and every fifth entity is not free */
static void DrawSkeleton(Scales *S)
{
  for (int kind = 0; kind < KIND_INTERIOR; kind++) {
    int32_t *index = Zeros(CELLS * sizeof(*index));

    for (int c = 0; c < CELLS; c++) {
      const bool beyond = c % 3 == 2 || c / 3 % (S->cells[1] + 1) == S->cells[1] || c / S->cellStep[2] == S->cells[2];

      index[c] = c == MASKED || beyond ? ABSENT : (c + kind) % 5 ? S->ownedEnd : ABSENT - 1;
      if (index[c] == S->ownedEnd) S->ownedEnd += KindSize(kind, S->n);
    }
    S->index[kind] = index;
  }
  S->inverseDiagonal = Draw(S->ownedEnd, 0, 1);
}

static void DrawAxis(Scales *S, int axis)
{
  const int   n = S->n, lines = (n + 1) * (n + 1);
  LineArrays *F = &S->lines[axis];

  *F = (LineArrays){DrawFactors(CELLS * lines), DrawFactors(CELLS * lines), (n + axis) % 3 ? NULL : DrawFactors(CELLS * lines), Draw(COLUMNS * lines, -1, 1),
                    Draw(COLUMNS * lines, -1, 1)};
  for (int c = 0; c < CELLS; c++) {
    S->lineWeights[c][axis] = (LineWeights){Random(1, 2), {Random(0, 1), Random(0, 1), Random(0, 1)}};
    for (int q = 0; q < n * n && S->index[FaceKind(axis)][c] >= S->ownedEnd; q++) F->inverse[c * lines + q] = 0; /* their loads are not kept */
  }
  S->faceHats[axis] = Draw(COLUMNS * (n * n + 2), 0, 1);
  for (int which = 0; which < 2; which++) {
    S->vertexHats[axis][which] = Zeros(COLUMNS * 2 * n * sizeof(double));
    for (int c = 0; c < COLUMNS; c++) DrawByEnd(n, S->vertexHats[axis][which] + c * 2 * n);
  }
}

void CheckSweeps(const Kernel *kernel, int n)
{
  if (!n) return; /* degree 1 has no sweeps */
  const int    lines = (n + 1) * (n + 1), planes = CELLS * PlaneEntries(n), alongY = 2 + n / 2 % 2;
  const Sweeps sweeps = SweepsGet(kernel, n);
  Scales       S      = {.n = n, .cells = {2, alongY, 5 - alongY}, .cellStep = {1, 3, 3 * (alongY + 1)}};
  State        plain;

  DrawSkeleton(&S);
  DrawByEnd(n, S.s);
  DrawByEnd(n, S.linear);
  S.lineWeights = Zeros(CELLS * sizeof(*S.lineWeights));
  S.lineLoads   = Zeros(CELLS * 3 * (2 * n + 1) * sizeof(double));
  S.zeros       = Zeros(n * n * sizeof(double));
  S.trash       = Zeros(n * n * sizeof(double));
  S.planes      = Draw(planes, -1, 1);
  plain.planes  = Copy(planes, S.planes);
  for (int axis = 0; axis < 3; axis++) {
    DrawAxis(&S, axis);
    plain.carried[axis] = Copy(COLUMNS * lines, S.lines[axis].carried);
    plain.atFirst[axis] = Copy(COLUMNS * lines, S.lines[axis].atFirst);
    plain.t[axis]       = Zeros(CELLS * lines * sizeof(double));
  }
  double *r = Draw(S.ownedEnd, -1, 1), *found = Draw(S.ownedEnd, -1, 1), *wanted = Zeros(S.ownedEnd * sizeof(double));

  sweeps.toScales(&S, r, found);
  Sweep(&S, true, r, &plain);
  Compare("toScales, planes", planes, S.planes, plain.planes);
  for (int axis = 0; axis < 3; axis++) {
    Compare("toScales, carried", COLUMNS * lines, S.lines[axis].carried, plain.carried[axis]);
    Compare("toScales, atFirst", COLUMNS * lines, S.lines[axis].atFirst, plain.atFirst[axis]);
  }
  sweeps.fromScales(&S, found);
  Sweep(&S, false, wanted, &plain);
  Compare("fromScales", S.ownedEnd, found, wanted);
}
