/*
  The spectral cube, which exists one block at a time:
    C(a, b, c) = sum over v of V_x(v, a) X(b, v, c) + V_y(v, b) Y(a, v, c) + V_z(v, c) Z(a, v, b)
  is divided by the eigenvalues, and taken back to the planes X, Y, Z by the transposed sums.
*/
#include "pc/fdm/fdm.h"

/* Whole lines along x, and about as many along y as along z, within the second-level cache. With Z alone, whole planes make better GEMMs. */
void CubeChooseBlock(Box *box)
{
  const double blockValues = 49152;
  const size_t side        = (size_t)PetscMax(8, sqrt(blockValues / (double)(SetOwned(&box->axis[0], SET_SPECTRUM) + 1)));
  const bool   onlyZ       = BoxHasOnlyZ(box);

  for (int t = 0; t < 2; t++) {
    const size_t length = PetscMax(SetOwned(&box->axis[t + 1], SET_SPECTRUM), 1), blocks = onlyZ ? (t ? 1 : length) : (length + side - 1) / side;

    box->blockSize[t] = (length + blocks - 1) / blocks;
  }
}

typedef struct {
  size_t             size[3], planes[3]; /* of this rank's cube, and of each family; 0 if it does not exist */
  const PetscScalar *V[3];               /* planes x size */
  const PetscScalar *VxT;
  size_t             stepVxT;
  size_t             b, c, nb, nc; /* the block */
  PetscScalar       *C;
  size_t             line, plane; /* the steps of C along y and z */
} Cube;

static PetscErrorCode FormBlock(const Box *box, const Cube *q)
{
  const size_t       A = q->size[0], B = q->size[1], *E = q->planes;
  const PetscScalar *X = box->family[0].allIn, *Y = box->family[1].allIn, *Z = box->family[2].allIn;

  PetscFunctionBegin;
  for (size_t b = 0; b < q->nb; b++)
    PetscCall(BoxMultiply(box, (Product){A, q->nc, E[2], Z + A * E[2] * (q->b + b), A, q->V[2] + E[2] * q->c, 1, E[2], false, q->C + q->line * b, q->plane}));
  for (size_t c = 0; c < q->nc; c++) {
    PetscScalar *C = q->C + q->plane * c;

    if (E[1]) PetscCall(BoxMultiply(box, (Product){A, q->nb, E[1], Y + A * E[1] * (q->c + c), A, q->V[1] + E[1] * q->b, 1, E[1], true, C, q->line}));
    if (E[0]) PetscCall(BoxMultiply(box, (Product){A, q->nb, E[0], q->VxT, q->stepVxT, X + q->b + B * E[0] * (q->c + c), B, 1, true, C, q->line}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sums along x of one plane of the block. They are formed as their transpose, which needs no sum across a vector, in at least one whole vector. */
static PetscErrorCode ReduceAlongX(const Box *box, const Cube *q, size_t c)
{
  const size_t B = q->size[1], E = q->planes[0], rows = BoxUsesKernel(box, E, q->size[0]) ? PetscMax(E, (size_t)box->kernel->lanes) : E;
  PetscScalar *X = box->family[0].allOut + q->b + B * E * (q->c + c);

  PetscFunctionBegin;
  PetscCall(BoxMultiply(box, (Product){rows, q->nb, q->size[0], q->V[0], E, q->C + q->plane * c, 1, q->line, false, box->sums, rows}));
  for (size_t v = 0; v < E; v++)
    for (size_t b = 0; b < q->nb; b++) X[b + B * v] = box->sums[v + rows * b];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReduceBlock(const Box *box, const Cube *q)
{
  const size_t A = q->size[0], *E = q->planes;
  PetscScalar *Y = box->family[1].allOut, *Z = box->family[2].allOut;

  PetscFunctionBegin;
  for (size_t c = 0; c < q->nc; c++) {
    if (E[0]) PetscCall(ReduceAlongX(box, q, c));
    if (E[1])
      PetscCall(
        BoxMultiply(box, (Product){A, E[1], q->nb, q->C + q->plane * c, q->line, q->V[1] + E[1] * q->b, E[1], 1, q->b > 0, Y + A * E[1] * (q->c + c), A}));
  }
  for (size_t b = 0; b < q->nb; b++)
    PetscCall(
      BoxMultiply(box, (Product){A, E[2], q->nc, q->C + q->line * b, q->plane, q->V[2] + E[2] * q->c, E[2], 1, q->c > 0, Z + A * E[2] * (q->b + b), A}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DivideBlock(const Kernel *kernel, const Box *box, const Cube *q, const PetscReal *eigenvalues[3], PetscReal shift)
{
  for (size_t c = 0; c < q->nc; c++) {
    for (size_t b = 0; b < q->nb; b++) {
      const PetscReal sum = eigenvalues[1][q->b + b] + eigenvalues[2][q->c + c];

      kernel->divide(q->size[0], sum > 0 ? shift + sum : 0, sum > 0 ? eigenvalues[0] : box->lastLine, q->C + q->line * b + q->plane * c);
    }
  }
}

/* The ranks along z, whose results are summed, take the planes in turn */
static PetscErrorCode EliminatePlane(const Box *box, const Cube *q, PetscReal shift)
{
  const Family *family = &box->family[2];
  const size_t  size   = q->size[0] * q->planes[2];

  PetscFunctionBegin;
  if (q->b % (size_t)box->axis[2].ranks == (size_t)box->axis[2].rank)
    PetscCall(TridiagonalSolve(box, shift, family->allIn + size * q->b, family->allOut + size * q->b));
  else PetscCall(PetscArrayzero(family->allOut + size * q->b, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From allIn to allOut of each family. D = shift + the three eigenvalues, but zeroMode where all of them are 0. */
PetscErrorCode CubeDivide(const Kernel *kernel, Box *box, PetscReal shift, PetscReal zeroMode)
{
  const PetscReal *eigenvalues[3];
  Cube             q = {.C = box->block, .VxT = box->axis[0].VT[SET_VERTICES] + SetFirst(box->axis, SET_SPECTRUM), .stepVxT = SetSize(box->axis, SET_SPECTRUM)};

  PetscFunctionBegin;
  for (int a = 0; a < 3; a++) {
    const Eigenaxis *axis = &box->axis[a];

    q.size[a]      = SetOwned(axis, SET_SPECTRUM);
    q.planes[a]    = box->family[a].exists ? SetSize(axis, SET_VERTICES) : 0;
    q.V[a]         = axis->V[SET_VERTICES] + q.planes[a] * SetFirst(axis, SET_SPECTRUM);
    eigenvalues[a] = axis->eigenvalues + SetFirst(axis, SET_SPECTRUM);
  }
  q.line = WholeVectors(q.size[0]);
  for (int f = 0; f < 3 && !(q.size[0] && q.size[1] && q.size[2]); f++)
    PetscCall(PetscArrayzero(box->family[f].allOut, q.size[Tangent(f, 0)] * q.planes[f] * q.size[Tangent(f, 1)]));
  for (size_t a = 0; a < q.size[0]; a++) box->lastLine[a] = eigenvalues[0][a] > 0 ? shift + eigenvalues[0][a] : zeroMode;
  /* A last plane with the eigenvalue 0 may hold the zero mode, and goes the general way */
  for (q.b = 0; box->alongZ.rows && q.b < q.size[1] && eigenvalues[1][q.b] > 0; q.b++) PetscCall(EliminatePlane(box, &q, shift + eigenvalues[1][q.b]));
  const size_t eliminated = q.b;

  for (q.c = 0; q.c < q.size[2]; q.c += q.nc) {
    q.nc = PetscMin(box->blockSize[1], q.size[2] - q.c);
    for (q.b = eliminated; q.b < q.size[1]; q.b += q.nb) {
      q.nb    = PetscMin(box->blockSize[0], q.size[1] - q.b);
      q.plane = q.line * q.nb + ALIGNMENT; /* off the same sets of the cache */
      PetscCall(FormBlock(box, &q));
      DivideBlock(kernel, box, &q, eigenvalues, shift);
      PetscCall(ReduceBlock(box, &q));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
