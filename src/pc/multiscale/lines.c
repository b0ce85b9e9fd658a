/* The lines: the condensed operator's block for each, with its modes eliminated, is a chain */
#include "pc/multiscale/multiscale.h"

static size_t LinesOfCell(const Scales *scales)
{
  return (size_t)PetscSqr(scales->n + 1);
}

static size_t LinesOfAxis(const Scales *scales, int a)
{
  return LinesOfCell(scales) * (size_t)(scales->cells[Tangent(a, 0)] * scales->cells[Tangent(a, 1)]);
}

static PetscErrorCode CreateFactors(size_t count, float **factors)
{
  PetscFunctionBegin;
  PetscCall(MallocLarge(count + MAX_LANES, factors));
  PetscCall(PetscArrayzero(*factors, count + MAX_LANES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinesCreate(const Grid *grid, Scales *scales, Rings rings[3])
{
  const size_t cells = (size_t)GridCellCount(grid);

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(cells, &scales->lineWeights));
  PetscCall(MallocLarge(3 * cells * (size_t)(2 * scales->n + 1), &scales->lineLoads));
  for (int a = 0; a < 3; a++) {
    LineArrays  *lines = &scales->lines[a];
    const size_t room  = LinesOfAxis(scales, a) + (size_t)grid->axis[a].ranks; /* for equal shares */

    PetscCall(CreateFactors(cells * LinesOfCell(scales), &lines->inverse));
    PetscCall(CreateFactors(cells * LinesOfCell(scales), &lines->next));
    PetscCall(PetscCalloc1(room, &lines->carried));
    if (!grid->axis[a].periodic && grid->axis[a].ranks == 1) continue;
    PetscCall(CreateFactors(cells * LinesOfCell(scales), &lines->first));
    PetscCall(PetscCalloc1(room, &lines->atFirst));
    PetscCall(RingsCreate(grid, a, LinesOfAxis(scales, a), &rings[a]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinesDestroy(Scales *scales, Rings rings[3])
{
  PetscFunctionBegin;
  PetscCall(PetscFree(scales->lineWeights));
  PetscCall(PetscFree(scales->lineLoads));
  for (int a = 0; a < 3; a++) {
    PetscCall(PetscFree(scales->lines[a].inverse));
    PetscCall(PetscFree(scales->lines[a].next));
    PetscCall(PetscFree(scales->lines[a].first));
    PetscCall(PetscFree(scales->lines[a].carried));
    PetscCall(PetscFree(scales->lines[a].atFirst));
    PetscCall(RingsDestroy(&rings[a]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  One element of a line has the matrix W K + rest, where the rest is diagonal. With the modes eliminated, and K 1 = 0, the sum of the
  two ends has the eigenvalue  restAtEnd + 2 sum of (s^2 / Lambda) W rest / (W Lambda + rest)  over the even modes; their difference has W more,
  with the odd modes. The first is the leak at each end, and half the gap between the two is the link.
*/
typedef struct {
  const Modes *modes;
  double       weight[MAX_MODES]; /* 2 s^2 / Lambda */
  double      *leak, *link;       /* of each line of a cell */
} Links;

static inline void SetLink(const Links *links, int line, double W, double restAtEnd, const double rest[], ptrdiff_t step)
{
  const int n      = links->modes->n;
  double    sum[2] = {0, 0};

  for (int parity = 0, m = 0; parity < 2; parity++)
    for (const int end = parity ? n : (n + 1) / 2; m < end; m++) /* NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): rest has all n modes */
      sum[parity] += links->weight[m] * rest[m * step] / (W * links->modes->Lambda[m] + rest[m * step]);
  links->leak[line] = restAtEnd + W * sum[0];
  links->link[line] = 0.5 * W * (1 + sum[1] - sum[0]);
}

/* The lines through an element's interior */
static void LinkThroughInterior(const Links *links, int a, Coefficients element)
{
  const Modes *modes = links->modes;

  for (int j = 0, line = 0; j < modes->n; j++) {
    for (int i = 0; i < modes->n; i++, line++) {
      const double rest = element.d0 + element.d[Tangent(a, 0)] * modes->Lambda[i] + element.d[Tangent(a, 1)] * modes->Lambda[j];

      SetLink(links, line, element.d[a], modes->w0 * rest, &rest, 0);
    }
  }
}

/* The rest of the modes of a free entity, from the operator's diagonal. Where rounding has swallowed it, it is known to be at least least. */
static void FindRest(const Modes *modes, double W, const double inverseDiagonal[], ptrdiff_t step, double least, double rest[])
{
  for (int m = 0; m < modes->n; m++) rest[m] = PetscMax(1 / inverseDiagonal[m * step] - W * modes->Lambda[m], least);
}

/* The lines along a in a face, which lies between two elements with the summed coefficients. Returns W. */
static double LinkThroughFace(const Grid *grid, const Links *links, int a, int part, Coefficients sum, const double inverseDiagonal[])
{
  const Modes *modes = links->modes;
  const int    n = modes->n, b = Tangent(a, part - 1), across = 3 - a - b;
  const double W = modes->w0 * sum.d[a];
  double       rest[MAX_MODES];

  for (int j = 0; j < n; j++) {
    const double tangential = modes->w0 * (sum.d0 + sum.d[b] * modes->Lambda[j]);

    FindRest(modes, W, inverseDiagonal + j * (a < b ? n : 1), a < b ? 1 : n, tangential + (AxisIsWrapped(&grid->axis[across]) ? 0 : sum.d[across] / 2), rest);
    SetLink(links, LinePartStart(n, part) + j, W, modes->w0 * (tangential + sum.d[across] * VertexStiffness(grid, across)), rest, 1);
  }
  return W;
}

/* The line in an edge, between four elements */
static double LinkThroughEdge(const Grid *grid, const Links *links, int a, Coefficients sum, const double inverseDiagonal[])
{
  const Modes *modes = links->modes;
  const int    b = Tangent(a, 0), c = Tangent(a, 1);
  const double W     = PetscSqr(modes->w0) * sum.d[a];
  const double least = modes->w0 * (modes->w0 * sum.d0 + sum.d[b] * VertexStiffness(grid, b) + sum.d[c] * VertexStiffness(grid, c));
  double       rest[MAX_MODES];

  FindRest(modes, W, inverseDiagonal, 1, least, rest);
  SetLink(links, LinePartStart(modes->n, 3), W, modes->w0 * least, rest, 1);
  return W;
}

static Coefficients Add(Coefficients one, Coefficients other)
{
  return (Coefficients){{one.d[0] + other.d[0], one.d[1] + other.d[1], one.d[2] + other.d[2]}, one.d0 + other.d0};
}

/* Those of the lines along a that run through an owned cell. A line whose modes are not free there has neither leak nor link. */
static PetscErrorCode FindLinks(const Grid *grid, Scales *scales, int a, const PetscInt at[3], const Links *links)
{
  const PetscInt cell = GridCell(grid, at);
  Coefficients   around[2][2]; /* [behind along the second tangent][along the first] */

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(links->leak, LinesOfCell(scales)));
  PetscCall(PetscArrayzero(links->link, LinesOfCell(scales)));
  for (int i = 0; i < 4; i++) {
    PetscInt element[3] = {at[0], at[1], at[2]};

    element[Tangent(a, 0)] -= i % 2;
    element[Tangent(a, 1)] -= i / 2;
    around[i / 2][i % 2] = CoefficientsFind(grid, element);
  }
  const Coefficients sums[] = {Add(around[0][0], around[1][0]), Add(around[0][0], around[0][1]),
                               Add(Add(around[0][0], around[1][0]), Add(around[0][1], around[1][1]))};

  if (around[0][0].d[a] > 0) LinkThroughInterior(links, a, around[0][0]);
  for (int part = 1; part < LINE_PARTS; part++) {
    const int32_t index = scales->index[LinePartKind(a, part) | 1 << a][cell];

    if (index >= scales->ownedEnd) continue;
    scales->lineWeights[cell][a].W[part - 1] = part < 3 ? LinkThroughFace(grid, links, a, part, sums[part - 1], scales->inverseDiagonal + index)
                                                        : LinkThroughEdge(grid, links, a, sums[part - 1], scales->inverseDiagonal + index);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the links of a cell to the front, which has its link already. A link to a vertex that is not free is a leak of the other one. */
static void Connect(const Operator *op, int a, const PetscInt at[3], const double leak[], ChainFront *front)
{
  const Grid    *grid = op->grid;
  const int      n    = op->context.modes->n;
  const PetscInt cell = GridCell(grid, at);

  for (int part = 0; part < LINE_PARTS; part++) {
    const int      kind        = LinePartKind(a, part);
    const int32_t *index       = op->skeleton->index[kind];
    const bool     isFree      = index[cell] < op->skeleton->ownedEnd;
    const bool     isFreeAhead = at[a] < grid->axis[a].count && index[GridCornerCell(grid, cell, 1 << a)] < op->skeleton->freeEnd;
    const double   robin       = isFree && op->robinCount ? GridEntityRobin(grid, at, kind) : 0;

    for (int line = LinePartStart(n, part), end = line + KindSize(kind, n); line < end; line++) {
      const double cut = isFree && isFreeAhead ? 0 : front->link[line];

      front->leak[line]      = isFree ? front->leak[line] + leak[line] + cut + robin : 0;
      front->leakAhead[line] = isFreeAhead ? leak[line] + cut : 0;
      front->link[line] -= cut;
    }
  }
}

/* A cell's factors before they are rounded */
typedef struct {
  double *inverse, *next, *first;
} Factors;

static void StoreFactors(Scales *scales, int a, PetscInt cell, Factors factors)
{
  const LineArrays *lines = &scales->lines[a];
  const size_t      width = LinesOfCell(scales), start = (size_t)cell * width;
  double            unit = DBL_MIN;

  for (size_t i = 0; i < width; i++) unit = PetscMax(unit, factors.inverse[i]);
  scales->lineWeights[cell][a].unit = unit;
  for (size_t i = 0; i < width; i++) {
    lines->inverse[start + i] = (float)(factors.inverse[i] * (1 / unit));
    lines->next[start + i]    = (float)factors.next[i];
    if (lines->first) lines->first[start + i] = (float)factors.first[i];
  }
}

static PetscErrorCode FactorAxis(const Operator *op, Scales *scales, int a, Links links, Rings *rings)
{
  const LineArrays *lines = &scales->lines[a];
  const size_t      width = LinesOfCell(scales);
  ChainFront        front = {.width = width};
  Factors           factors;
  double           *loops;

  PetscFunctionBegin;
  PetscCall(PetscCalloc7(width, &front.leakAhead, width, &front.link, width, &links.leak, width, &factors.inverse, width, &factors.next, width, &factors.first,
                         rings->ranks * rings->share, &loops));
  links.link = front.link;
  FOR_EACH_POSITION (column, (PetscInt)scales->cells[Tangent(a, 0)], (PetscInt)scales->cells[Tangent(a, 1)], 1) {
    const size_t start = (size_t)(column[0] + column[1] * scales->cells[Tangent(a, 0)]) * width;
    PetscInt     at[3];

    at[Tangent(a, 0)] = column[0];
    at[Tangent(a, 1)] = column[1];
    front.leak        = lines->carried + start;
    front.leakFirst   = lines->first ? lines->atFirst + start : NULL;
    front.loop        = lines->first ? loops + start : NULL;
    for (at[a] = 0; at[a] < scales->cells[a]; at[a]++) {
      PetscCall(FindLinks(op->grid, scales, a, at, &links));
      Connect(op, a, at, links.leak, &front);
      (lines->first && !at[a] ? ChainSetAside : ChainEliminate)(&front, factors.inverse, factors.next, factors.first);
      StoreFactors(scales, a, GridCell(op->grid, at), factors);
    }
  }
  if (lines->first) PetscCall(RingsFactor(rings, lines->atFirst, lines->carried, loops));
  PetscCall(PetscFree7(front.leakAhead, front.link, links.leak, factors.inverse, factors.next, factors.first, loops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Needs scales->inverseDiagonal */
PetscErrorCode LinesFactor(const Operator *op, Scales *scales, Rings rings[3])
{
  Links links = {.modes = op->context.modes};

  PetscFunctionBegin;
  for (int m = 0; m < scales->n; m++) links.weight[m] = 2 * links.modes->s2[m] / links.modes->Lambda[m];
  PetscCall(LinesClear(scales));
  for (int a = 0; a < 3; a++) PetscCall(FactorAxis(op, scales, a, links, &rings[a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before the first sweep */
PetscErrorCode LinesClear(const Scales *scales)
{
  PetscFunctionBegin;
  for (int a = 0; a < 3; a++) {
    PetscCall(PetscArrayzero(scales->lines[a].carried, LinesOfAxis(scales, a)));
    if (scales->lines[a].first) PetscCall(PetscArrayzero(scales->lines[a].atFirst, LinesOfAxis(scales, a)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between the two sweeps: solves for the vertices that were set aside */
PetscErrorCode LinesJoin(const Scales *scales, const Rings rings[3])
{
  PetscFunctionBegin;
  for (int a = 0; a < 3; a++)
    if (scales->lines[a].first) PetscCall(RingsSolve(&rings[a], scales->lines[a].atFirst, scales->lines[a].carried));
  PetscFunctionReturn(PETSC_SUCCESS);
}
