/*
  The two sweeps of the multiscale preconditioner over a rank's cells, on plain arrays: R^T of all lines, all planes and the volume
  at once, and R. The lines are solved on the way, by forward elimination in the first sweep and back substitution in the second.

  A table *by end* has n values for the low end of an element, and then n for the high end.
*/
#pragma once

#include "kernels/kernels.h"

/*
  The lines along one axis. A cell has a vertex of (n + 1)^2 of them: the entries of its face across the axis, of its edges along the
  first and the second tangent, and of its vertex, in this order. With the load t that elimination leaves at a vertex,

    x = unit inverse t + next x_next + first x_first.

  The sweeps wait for memory, so these factors are floats. They are those of another positive matrix, as near as the operator's rounding.
*/
typedef struct {
  float  *inverse, *next; /* [cell][line], and a Vector more */
  float  *first;          /* likewise; NULL unless the first vertices are solved between the sweeps. Those have first = 1 alone. */
  double *carried;        /* [column of cells][line]: the load for the next vertex in the first sweep, and its x in the second */
  double *atFirst;        /* likewise, for the first vertex */
} LineArrays;

enum {
  LINE_PARTS = 4
};

/* Of a cell, for the lines along one axis */
typedef struct {
  double unit;
  double W[LINE_PARTS - 1]; /* [part - 1]: a mode on such a line has the stiffness W s against the line's vertex */
} LineWeights;

static inline int LinePartKind(int axis, int part)
{
  return part == 0 ? FaceKind(axis) : part == 3 ? KIND_VERTEX : 1 << Tangent(axis, part - 1);
}

static inline int LinePartStart(int n, int part)
{
  return part ? n * n + (part - 1) * n : 0;
}

/* A cell has an unknown of n planes at modes across each axis, then of one plane at its vertex across each axis, then of the volume */
static inline int PlaneEntry(int n, int axis, int modeOrN)
{
  return modeOrN < n ? axis * n + modeOrN : 3 * n + axis;
}

static inline int VolumeEntry(int n)
{
  return 3 * n + 3;
}

static inline int PlaneEntries(int n)
{
  return 3 * n + 4;
}

typedef struct {
  int            n;
  ptrdiff_t      cells[3], cellStep[3]; /* the owned cells, and the steps between cells in all arrays */
  const int32_t *index[KIND_INTERIOR];  /* of the skeleton; an entity is free below ownedEnd */
  int32_t        ownedEnd;
  const double  *inverseDiagonal;
  double         s[2 * MAX_MODES], linear[2 * MAX_MODES]; /* by end: the stiffness against the modes, and the hats with mu = 0 */
  LineArrays     lines[3];
  LineWeights (*lineWeights)[3];
  double *lineLoads; /* [cell][axis][2 n + 1]: t between the sweeps, on the edges and the vertex. That of a face waits in z. */
  /*
    [axis across][second tangent's element][first's]: the n^2 values 1 / (Lambda_i r + Lambda_j / r), then r and 1 / r, where r is the
    second width over the first. Times -s_i r they are the hats along the first tangent, times -s_j / r those along the second.
  */
  double *faceHats[3];
  double *vertexHats[3][2]; /* [axis across][which tangent][vertex across][element along], by end */
  double *planes;           /* [cell][PlaneEntries()] */
  double *zeros, *trash;    /* n^2 each, for the entities that are not free */
} Scales;

/* The column of cells along an axis */
static inline ptrdiff_t ScalesColumn(const Scales *scales, int axis, const ptrdiff_t at[3])
{
  return at[Tangent(axis, 1)] * scales->cells[Tangent(axis, 0)] + at[Tangent(axis, 0)];
}

static inline double *ScalesFaceHats(const Scales *scales, int n, int across, const ptrdiff_t at[3])
{
  return scales->faceHats[across] + ScalesColumn(scales, across, at) * (n * n + 2);
}

static inline double *ScalesVertexHats(const Scales *scales, int n, int across, int which, const ptrdiff_t at[3])
{
  return scales->vertexHats[across][which] + (at[across] * scales->cells[Tangent(across, which)] + at[Tangent(across, which)]) * 2 * n;
}

typedef struct {
  /* Adds to planes, carried and atFirst. z is scratch, which the second sweep needs. */
  void (*toScales)(const Scales *, const double *r, double *z);
  void (*fromScales)(const Scales *, double *z);
} Sweeps;

Sweeps SweepsGet_AVX512(int n), SweepsGet_AVX2(int n), SweepsGet_Portable(int n);

/* Of the kernel's instruction set */
Sweeps SweepsGet(const Kernel *, int n);
