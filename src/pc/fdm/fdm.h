/*
  Fast diagonalization on the skeleton. The box's operator is V D V^T, with V = V_x x V_y x V_z. A skeleton Vec lives on three
  *families* of planes, one across each axis; an entity belongs to the family of the highest axis that it does not extend along.
*/
#pragma once

#include "pc/pc.h"

enum {
  MAX_FDM_NODES = 4097 /* on one axis */
};

/* The index sets of an axis. A rank's part of SET_ALL is its vertices, then its modes. Dirichlet ends are left out. */
typedef enum {
  SET_VERTICES,
  SET_MODES,
  SET_ALL,
  SET_SPECTRUM, /* the eigenvectors, largest eigenvalue first */
  SETS
} IndexSet;

/* An element's weights in the eigenproblem of an axis: (stiffness K + reaction M) v = eigenvalue mass M v */
typedef struct {
  PetscReal stiffness, reaction, mass;
} Weights;

/* material.c: the box that stands for the problem. Its operator is kappa times the sum of the three axes' and the shift. */
typedef struct {
  const Census *census;
  const char   *whyInexact; /* NULL if the box is the problem itself */
  int           layerAxis;  /* along which the box's material varies, or -1 */
  PetscReal     kappa, shift;
  PetscReal     contrast; /* of the problem, in kappa and lambda sigma */
} Material;

#define MAX_CONTRAST (1e6 * (1 + 1e-9))

PetscErrorCode MaterialFind(Grid *, Material *);
Weights        MaterialWeights(const Grid *, const Material *, int axis, PetscInt element);

typedef struct {
  MPI_Comm     row; /* the ranks along this axis */
  PetscMPIInt  ranks, rank, *counts, *offsets, *otherCounts, *otherOffsets;
  size_t      *starts[SETS]; /* of each rank's part */
  bool         dirichlet[2];
  PetscReal    robin[2];         /* beta / kappa, as the eigenvectors have it; -1 before there are any */
  Weights     *weights;          /* [element of the whole axis], likewise */
  bool         floats;           /* then the last eigenvalue is 0 */
  PetscScalar *V[SET_SPECTRUM];  /* the rows of a set, column-major */
  PetscScalar *VT[SET_SPECTRUM]; /* their transposes, as BLAS is fastest with a first factor that is not transposed */
  PetscReal   *eigenvalues;
} Eigenaxis;

static inline size_t SetSize(const Eigenaxis *axis, IndexSet set)
{
  return axis->starts[set][axis->ranks];
}

static inline size_t SetOwned(const Eigenaxis *axis, IndexSet set)
{
  return axis->starts[set][axis->rank + 1] - axis->starts[set][axis->rank];
}

static inline size_t SetFirst(const Eigenaxis *axis, IndexSet set)
{
  return axis->starts[set][axis->rank];
}

/* eigenaxis.c */
PetscErrorCode EigenaxisCreate(const Grid *, int axis, Eigenaxis *);
PetscErrorCode EigenaxesUpdate(const Grid *, const Material *, Eigenaxis[3]);
PetscErrorCode EigenaxisDestroy(Eigenaxis *);

/* The planes across one axis, as arrays [first tangent][plane][second tangent] with the first index fastest */
typedef struct {
  bool         exists;
  IndexSet     set[2];                 /* of the two tangents */
  PetscScalar *allIn, *allOut;         /* all planes, in this rank's part of the tangents' spectra */
  PetscScalar *values;                 /* this rank's part, before and after the transformations; it borrows another array */
  int32_t     *offsets[KIND_INTERIOR]; /* in values, of the owned free entities of each kind that belongs to the family */
} Family;

typedef struct {
  PetscReal mass, coupling; /* to the next vertex */
  PetscReal ground;         /* the row's sum: a reaction, or an end that is Robin or next to a Dirichlet one */
} TridiagonalRow;

typedef struct {
  TridiagonalRow *rows; /* NULL if there is none */
  PetscReal      *inversePivots, *excess;
} Tridiagonal;

typedef struct {
  const Kernel *kernel;
  Eigenaxis     axis[3];
  Family        family[3];
  PetscScalar  *middle;       /* this rank's part of a family, between its two transformations */
  PetscScalar  *gathered;     /* the parts of a row of ranks */
  PetscScalar  *block;        /* of the spectral cube */
  size_t        blockSize[2]; /* along y and z */
  PetscScalar  *blockMemory;  /* which block is aligned in */
  PetscScalar  *sums;         /* of one plane of the block, along x */
  PetscReal    *lastLine;     /* the eigenvalues along x, with a stand-in for the zero mode */
  Tridiagonal   alongZ;
} Box;

/* At degree 1, say. Then the cube is worked on in whole planes, and a family's results can overwrite it. */
static inline bool BoxHasOnlyZ(const Box *box)
{
  return !box->family[0].exists && !box->family[1].exists;
}

static inline size_t WholeVectors(size_t count)
{
  return (count + MAX_LANES - 1) / MAX_LANES * MAX_LANES;
}

static inline int FamilyOfKind(int kind)
{
  return !(kind & 4) ? 2 : !(kind & 2) ? 1 : 0;
}

/* The step along each axis in a family's values, while they are on the skeleton */
static inline void FamilySteps(const Box *box, int f, size_t step[3])
{
  step[Tangent(f, 0)] = 1;
  step[f]             = SetOwned(&box->axis[Tangent(f, 0)], box->family[f].set[0]);
  step[Tangent(f, 1)] = step[f] * SetOwned(&box->axis[f], SET_VERTICES);
}

/* A rank's part of the spectrum is as large as that of SET_ALL, which holds the other sets */
static inline size_t PlaneSize(const Box *box, int f)
{
  return box->family[f].exists * SetOwned(&box->axis[Tangent(f, 0)], SET_SPECTRUM) * SetOwned(&box->axis[Tangent(f, 1)], SET_SPECTRUM);
}

static inline size_t FamilySize(const Box *box, int f)
{
  return PlaneSize(box, f) * SetOwned(&box->axis[f], SET_VERTICES);
}

/* box.c */
PetscErrorCode BoxCreate(const Operator *, Box **);
PetscErrorCode BoxDestroy(Box **);

/* product.c */
bool           BoxUsesKernel(const Box *, size_t side, size_t inner);
PetscErrorCode BoxMultiply(const Box *, Product);

/* planes.c */
PetscErrorCode PlanesToSpectrum(const Operator *, Box *, int family, const PetscScalar r[]);
PetscErrorCode PlanesFromSpectrum(const Operator *, Box *, int family, PetscReal factor, PetscScalar z[]);

/* tridiagonal.c */
PetscErrorCode TridiagonalCreate(const Grid *, Box *);
PetscErrorCode TridiagonalDestroy(Tridiagonal *);
void           TridiagonalUpdate(const Grid *, Box *);
PetscErrorCode TridiagonalSolve(const Box *, PetscReal shift, const PetscScalar r[], PetscScalar z[]);

/* cube.c */
void           CubeChooseBlock(Box *);
PetscErrorCode CubeDivide(const Kernel *, Box *, PetscReal shift, PetscReal zeroMode);
