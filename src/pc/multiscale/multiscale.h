/* The lines and the planes of -pc_type condsem_multiscale. Each fills its part of Scales, for the sweeps to work on. */
#pragma once

#include "kernels/scales.h"
#include "pc/pc.h"

/* The terms of the sum overlap. Of the weights tried, these took the fewest iterations; the others are 1. */
#define VERTEX_PLANE_WEIGHT 0.5
#define VOLUME_WEIGHT       2.0

/* An element's coefficients in the symbols of docs/method.md; all 0 where there is no kept element */
typedef struct {
  double d[3], d0;
} Coefficients;

static inline Coefficients CoefficientsFind(const Grid *grid, const PetscInt at[3])
{
  double d[4] = {0, 0, 0, 0};

  if (!GridLabel(grid, at)) GridElementCoefficients(grid, at, d);
  return (Coefficients){{d[0], d[1], d[2]}, grid->lambda * d[3]};
}

/* Whether an element is its own neighbour along the axis */
static inline bool AxisIsWrapped(const Axis *axis)
{
  return axis->periodic && axis->elements == 1;
}

/* An element's share of the stiffness of a vertex against itself */
static inline double VertexStiffness(const Grid *grid, int axis)
{
  return grid->basis->modes.K00 + (AxisIsWrapped(&grid->axis[axis]) ? grid->basis->modes.K0p : 0);
}

/*
  chains.c. A *chain* is a tridiagonal matrix, as the links between adjacent vertices and a leak at each, which is its row sum.
  Eliminating in these terms subtracts nothing, however much stronger the links are than the leaks.
*/
typedef struct {
  size_t  width;            /* the chains side by side */
  double *leak, *leakAhead; /* of the vertex to be eliminated, and of the one after it */
  double *link;             /* between these two */
  double *leakFirst, *loop; /* of the first vertex, and its link to the one to be eliminated; NULL if the first is not set aside */
} ChainFront;

void ChainEliminate(ChainFront *, double inverse[], double next[], double first[]);
void ChainSetAside(ChainFront *, double inverse[], double next[], double first[]);

/* What is left of the lines along an axis when each rank has eliminated all its vertices but the first: a ring of one vertex a rank */
typedef struct {
  MPI_Comm row;                    /* the ranks along the axis, if there are several */
  size_t   ranks, share;           /* each rank solves share of the rings */
  double  *dealt[3];               /* [rank][share]: what the ranks have sent for them; unused on one rank */
  double  *inverse, *next, *first; /* [rank][share] */
} Rings;

PetscErrorCode RingsCreate(const Grid *, int axis, size_t lines, Rings *);
PetscErrorCode RingsFactor(Rings *, double leakFirst[], double leakAhead[], double link[]);
PetscErrorCode RingsSolve(const Rings *, double atFirst[], double ahead[]);
PetscErrorCode RingsDestroy(Rings *);

/* lines.c. An axis that has one rank and is not periodic needs no rings. */
PetscErrorCode LinesCreate(const Grid *, Scales *, Rings[3]);
PetscErrorCode LinesFactor(const Operator *, Scales *, Rings[3]);
PetscErrorCode LinesClear(const Scales *);
PetscErrorCode LinesJoin(const Scales *, const Rings[3]);
PetscErrorCode LinesDestroy(Scales *, Rings[3]);

/* hats.c: the 2 x 2 matrices of an element's two hats, by whether row and column differ */
typedef struct {
  double mass[2], stiffness[2];
  bool   couples;
} HatMatrices;

typedef struct {
  HatMatrices *matrices[3][2]; /* [axis across][which tangent][position across][element along][mode, or n for the vertex] */
} Hats;

PetscErrorCode HatsCreate(const Grid *, Scales *, Hats *);
PetscErrorCode HatsDestroy(Scales *, Hats *);
double         PlaneShift(const Grid *, int across, PetscInt position, int modeOrN);
bool           HatsCouple(double shift, double width);

static inline HatMatrices *HatsFind(const Grid *grid, const Hats *hats, int across, int which, const PetscInt at[3])
{
  const int along = Tangent(across, which);

  return hats->matrices[across][which] + ((ptrdiff_t)at[across] * grid->axis[along].count + at[along]) * grid->degree;
}

/* planes.c */
typedef struct {
  Hats      hats;
  PetscSF   ghostSF; /* from the entries of the owned cells to those of the others */
  PetscInt *rows;    /* [cell][entry]: in the matrix, or -1 */
  double   *inverse; /* [cell][entry]: of the diagonal for a free, owned entry that has no row, and else 0 */
  PetscInt  ownedRows;
  PetscSF   rowSF;  /* from the rows to their entries */
  Mat       matrix; /* block diagonal, with each block on one rank */
  KSP       ksp;    /* of this rank's blocks */
  Vec       b, x;
} PlaneSolver;

PetscErrorCode PlanesCreate(PC, const Operator *, Scales *, PlaneSolver *);
PetscErrorCode PlanesFactor(const Operator *, Scales *, PlaneSolver *);
PetscErrorCode PlanesSolve(PC, const Operator *, const Scales *, const PlaneSolver *);
PetscErrorCode PlanesView(const PlaneSolver *, PetscViewer);
PetscErrorCode PlanesDestroy(Scales *, PlaneSolver *);

/* deal.c */
PetscErrorCode PlanesDeal(const Skeleton *, PetscInt rows[], PetscInt *ownedRows);
