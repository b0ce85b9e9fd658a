/* From one degree to another by sum factorization, with both degrees compile-time constants and vectors across elements */
#include "batches.h"
#include "peers.h"

enum {
  MOST_POINTS = 17
};

typedef struct Interpolation Interpolation;
typedef void                 Transfer(const Interpolation *, bool transposed, const double[], double[]);

struct Interpolation {
  const Box *coarse, *fine;
  Transfer  *transfer;
  Lines     *coarseLines, *fineLines;
  Lanes     *shares; /* [batch][27]: one over the number of elements at each vertex, edge, face and the interior */
  Lanes     *work;
  double     up[MOST_POINTS][MOST_POINTS], down[MOST_POINTS][MOST_POINTS];
};

/* From m points to n, along one line */
INLINE void Line(const int m, const int n, const double M[restrict][MOST_POINTS], const Lanes *restrict in, Lanes *restrict out, const ptrdiff_t step)
{
  for (int i = 0; i < n; i++) {
    Lanes sum = M[i][0] * in[0];

    UNROLL
    for (int j = 1; j < m; j++) sum += M[i][j] * in[j * step];
    out[i * step] = sum;
  }
}

INLINE void Share(const int n, const Lanes shares[27], ptrdiff_t j, ptrdiff_t k, Lanes line[])
{
  shares += (ptrdiff_t)3 * ((j > 0) + (j == n - 1) + 3 * ((k > 0) + (k == n - 1)));
  for (int i = 0; i < n; i++) line[i] *= shares[(i > 0) + (i == n - 1)];
}

/* Adds to y. The fine nodes pass through plane by plane and line by line, so that they are never stored. */
INLINE void Apply(const int m, const int n, const Interpolation *op, bool transposed, const double x[], double y[])
{
  const ptrdiff_t row = m, plane = row * m;
  Lanes          *u = op->work, *planes = u + m * plane, *rows = planes + n * plane, line[MOST_POINTS];

  for (ptrdiff_t b = 0; b < BatchCount(op->fine); b++) {
    const Lines *coarse = op->coarseLines + b * plane, *fine = op->fineLines + b * n * n;

    if (transposed) {
      for (ptrdiff_t k = 0; k < n; k++) {
        for (ptrdiff_t j = 0; j < n; j++) {
          Gather(n, fine++, x, line);
          Share(n, op->shares + 27 * b, j, k, line);
          Line(n, m, op->down, line, rows + j * row, 1);
        }
        for (ptrdiff_t i = 0; i < row; i++) Line(n, m, op->down, rows + i, planes + k * plane + i, row);
      }
      for (ptrdiff_t i = 0; i < plane; i++) Line(n, m, op->down, planes + i, u + i, plane);
      for (ptrdiff_t i = 0; i < plane; i++) Scatter(m, coarse + i, u + i * row, y);
    } else {
      for (ptrdiff_t i = 0; i < plane; i++) Gather(m, coarse + i, x, u + i * row);
      for (ptrdiff_t i = 0; i < plane; i++) Line(m, n, op->up, u + i, planes + i, plane);
      for (ptrdiff_t k = 0; k < n; k++) {
        for (ptrdiff_t i = 0; i < row; i++) Line(m, n, op->up, planes + k * plane + i, rows + i, row);
        for (ptrdiff_t j = 0; j < n; j++) {
          Line(m, n, op->up, rows + j * row, line, 1);
          Share(n, op->shares + 27 * b, j, k, line);
          Scatter(n, fine++, line, y);
        }
      }
    }
  }
}

#define PAIRS(X) X(1, 2) X(1, 3) X(1, 4) X(2, 4) X(2, 8) X(3, 8) X(4, 8) X(4, 16) X(8, 16)
#define DEFINE(p, q)                                                                                                                                           \
  static void Transfer_##p##_##q(const Interpolation *op, bool transposed, const double x[], double y[])                                                       \
  {                                                                                                                                                            \
    Apply((p) + 1, (q) + 1, op, transposed, x, y);                                                                                                             \
  }
PAIRS(DEFINE)

#define ENTRY(p, q) [p][q] = Transfer_##p##_##q,
static Transfer *const transfers[MOST_POINTS][MOST_POINTS] = {PAIRS(ENTRY)};

static PetscErrorCode Add(Mat A, bool transposed, Vec in, Vec out)
{
  Interpolation     *op;
  const PetscScalar *x;
  PetscScalar       *y;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &op));
  PetscCall(VecGetArrayRead(in, &x));
  PetscCall(VecGetArray(out, &y));
  op->transfer(op, transposed, x, y);
  BoxClearFixed(transposed ? op->coarse : op->fine, y);
  PetscCall(VecRestoreArrayRead(in, &x));
  PetscCall(VecRestoreArray(out, &y));
  PetscFunctionReturn(0);
}

static PetscErrorCode MatMultAdd_Interpolation(Mat A, Vec in, Vec added, Vec out)
{
  PetscFunctionBeginUser;
  PetscCall(VecCopy(added, out));
  PetscCall(Add(A, false, in, out));
  PetscFunctionReturn(0);
}

static PetscErrorCode MatMultTranspose_Interpolation(Mat A, Vec in, Vec out)
{
  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(out));
  PetscCall(Add(A, true, in, out));
  PetscFunctionReturn(0);
}

static PetscErrorCode MatDestroy_Interpolation(Mat A)
{
  Interpolation *op;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &op));
  free(op->shares);
  free(op->work);
  PetscCall(PetscFree(op->coarseLines));
  PetscCall(PetscFree(op->fineLines));
  PetscCall(PetscFree(op));
  PetscFunctionReturn(0);
}

/* Along each axis a part is the lower end, the inside or the upper end. An end is shared with the element beyond it. */
static int CountSharers(const Box *box, const Element *element, int part)
{
  const int toward[3] = {part % 3 - 1, part / 3 % 3 - 1, part / 9 - 1};
  int       count     = 0;

  for (int k = 0; k <= abs(toward[2]); k++) {
    for (int j = 0; j <= abs(toward[1]); j++) {
      for (int i = 0; i <= abs(toward[0]); i++) {
        count += BoxFindElement(box, (PetscInt[]){element->at[0] + i * toward[0], element->at[1] + j * toward[1], element->at[2] + k * toward[2]}) != NULL;
      }
    }
  }
  return count;
}

PetscErrorCode BoxCreateInterpolation(const Box *coarse, const Box *fine, Mat *A)
{
  const ptrdiff_t m = coarse->degree + 1, n = fine->degree + 1;
  Interpolation  *op;

  PetscFunctionBeginUser;
  PetscCheck(m < n && n <= MOST_POINTS && transfers[m - 1][n - 1], PETSC_COMM_WORLD, PETSC_ERR_SUP, "No interpolation is compiled from degree %td to %td",
             m - 1, n - 1);
  PetscCall(PetscNew(&op));
  *op = (Interpolation){.coarse = coarse, .fine = fine, .transfer = transfers[m - 1][n - 1]};
  PetscCall(CreateLines(coarse, &op->coarseLines));
  PetscCall(CreateLines(fine, &op->fineLines));
  PetscCall(AllocateAligned(BatchCount(fine) * 27 * sizeof(Lanes), (void **)&op->shares));
  PetscCall(AllocateAligned((m * m * (m + n) + m * n) * sizeof(Lanes), (void **)&op->work));
  for (PetscInt e = 0; e < fine->elementCount; e++) {
    for (int part = 0; part < 27; part++) op->shares[e / LANES * 27 + part][e % LANES] = 1.0 / CountSharers(fine, &fine->elements[e], part);
  }
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < m; j++) op->up[i][j] = op->down[j][i] = BasisEvaluate(&coarse->basis, j, fine->basis.points[i]);
  }
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, fine->size, coarse->size, fine->size, coarse->size, op, A));
  PetscCall(SET_OPERATION(*A, MATOP_MULT_ADD, MatMultAdd_Interpolation));
  PetscCall(SET_OPERATION(*A, MATOP_MULT_TRANSPOSE, MatMultTranspose_Interpolation));
  PetscCall(SET_OPERATION(*A, MATOP_DESTROY, MatDestroy_Interpolation));
  PetscFunctionReturn(0);
}
