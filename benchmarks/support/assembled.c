/* The assembled peers' matrices, written row by row into place. A Dirichlet node has a row of the identity, and its column is left out. */
#include "peers.h"

/* The one or two elements along an axis that hold a node */
typedef struct {
  int      count;
  PetscInt element[2], local[2];
  double   mass[2];
} Holders;

typedef struct {
  const Box *box;
  PetscInt   reach;                             /* of a node's couplings within an element */
  double     stiffness[MAX_POINTS][MAX_POINTS]; /* its entries off the diagonal */
  Holders   *holders[3];
} Stencil;

typedef struct {
  PetscInt     count, *columns;
  PetscScalar *values;
} Row;

/* The seven-point matrix has linear elements between the nodes, but the spectral mass, which makes the better preconditioner */
static PetscErrorCode StencilSetUp(const Box *box, bool sevenPoint, Stencil *stencil)
{
  const PetscInt p     = box->degree;
  const Basis   *basis = &box->basis;

  PetscFunctionBeginUser;
  stencil->box   = box;
  stencil->reach = sevenPoint ? 1 : p;
  for (PetscInt i = 0; i <= p; i++) {
    for (PetscInt j = 0; j <= p; j++) stencil->stiffness[i][j] = sevenPoint && i != j ? -1 / fabs(basis->points[i] - basis->points[j]) : basis->stiffness[i][j];
  }
  for (int a = 0; a < 3; a++) {
    PetscCall(PetscCalloc1(box->nodes[a], &stencil->holders[a]));
    for (PetscInt e = 0; e < box->problem->elements[a]; e++) {
      for (PetscInt i = 0; i <= p; i++) {
        Holders *h = &stencil->holders[a][(e * p + i) % box->nodes[a]];

        h->element[h->count] = e;
        h->local[h->count]   = i;
        h->mass[h->count++]  = basis->weights[i] * (box->problem->edges[a][e + 1] - box->problem->edges[a][e]) / 2;
      }
    }
  }
  PetscFunctionReturn(0);
}

/* Keeps the columns in order. They come so, except across periodic sides. */
static void Insert(Row *row, PetscInt column, double value)
{
  PetscInt place = row->count;

  while (place > 0 && row->columns[place - 1] > column) place--;
  if (place > 0 && row->columns[place - 1] == column) {
    row->values[place - 1] += value;
    return;
  }
  for (PetscInt i = row->count++; i > place; i--) {
    row->columns[i] = row->columns[i - 1];
    row->values[i]  = row->values[i - 1];
  }
  row->columns[place] = column;
  row->values[place]  = value;
}

/* For each axis and holder along it: kappa times the node's cross-section, over the half width */
static void ComputeConductances(const Stencil *stencil, const PetscInt at[3], double conductances[3][2])
{
  const Box      *box = stencil->box;
  const PetscInt *n   = box->problem->elements;
  const Holders  *x = &stencil->holders[0][at[0]], *y = &stencil->holders[1][at[1]], *z = &stencil->holders[2][at[2]];

  for (int k = 0; k < z->count; k++) {
    for (int j = 0; j < y->count; j++) {
      for (int i = 0; i < x->count; i++) {
        const PetscInt slot = box->slots[x->element[i] + n[0] * (y->element[j] + n[1] * z->element[k])];

        if (slot < 0) continue;
        const Element *e = &box->elements[slot];

        conductances[0][i] += e->kappa * y->mass[j] * z->mass[k] / e->half[0];
        conductances[1][j] += e->kappa * x->mass[i] * z->mass[k] / e->half[1];
        conductances[2][k] += e->kappa * x->mass[i] * y->mass[j] / e->half[2];
      }
    }
  }
}

/* Inserts the couplings along one axis to the nodes below or above, and returns their sum, with those to Dirichlet nodes */
static double InsertArm(const Stencil *stencil, const PetscInt at[3], int a, bool above, const double conductances[2], Row *row)
{
  const Box      *box = stencil->box;
  const Holders  *h   = &stencil->holders[a][at[a]];
  const PetscInt  p = box->degree, steps[3] = {1, box->nodes[0], box->nodes[0] * box->nodes[1]};
  const PetscInt *line = box->numbers + (at[0] + at[1] * steps[1] + at[2] * steps[2] - at[a] * steps[a]);
  double          sum  = 0;

  for (int s = 0; s < h->count; s++) {
    const PetscInt i = h->local[s], first = above ? i + 1 : PetscMax(i - stencil->reach, 0), last = above ? PetscMin(i + stencil->reach, p) : i - 1;

    for (PetscInt j = first; j <= last && conductances[s] > 0; j++) {
      const PetscInt other = h->element[s] * p + j, column = line[other == box->nodes[a] ? 0 : other * steps[a]];
      const double   factor = box->factors ? (box->factors[column] + box->factors[line[at[a] * steps[a]]]) / 2 : 1;
      const double   value  = factor * conductances[s] * stencil->stiffness[i][j];

      sum += value;
      if (!box->isFixed[column]) Insert(row, column, value);
    }
  }
  return sum;
}

/* A row of the stiffness sums to 0 */
static void ComputeRow(const Stencil *stencil, const PetscInt at[3], PetscInt number, double diagonal, Row *row)
{
  double conductances[3][2] = {{0}};

  if (stencil->box->isFixed[number]) {
    Insert(row, number, 1);
    return;
  }
  ComputeConductances(stencil, at, conductances);
  for (int a = 2; a >= 0; a--) diagonal -= InsertArm(stencil, at, a, false, conductances[a], row);
  for (int a = 0; a < 3; a++) diagonal -= InsertArm(stencil, at, a, true, conductances[a], row);
  Insert(row, number, diagonal);
}

/* The array is freed with its owner */
static PetscErrorCode Bequeath(PetscObject owner, const char name[], void *array)
{
  PetscContainer container;

  PetscFunctionBeginUser;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, array));
#if PETSC_VERSION_LT(3, 23, 0)
  PetscCall(PetscContainerSetUserDestroy(container, PetscContainerUserDestroyDefault));
#else
  PetscCall(PetscContainerSetCtxDestroy(container, PetscCtxDestroyDefault));
#endif
  PetscCall(PetscObjectCompose(owner, name, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(0);
}

PetscErrorCode BoxAssemble(const Box *box, bool sevenPoint, Mat *A)
{
  const size_t    room   = (size_t)box->size * (sevenPoint ? 7 : 6 * (size_t)box->degree + 1); /* what stays unused is never touched */
  const PetscInt *number = box->numbers;
  Stencil         stencil;
  PetscInt       *starts, *columns, at[3];
  PetscScalar    *values, *diagonal;

  PetscFunctionBeginUser;
  PetscCheck(room <= PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_SUP, "The matrix has too many entries for PetscInt");
  PetscCheck(!box->factors || sevenPoint || box->degree == 1, PETSC_COMM_SELF, PETSC_ERR_SUP, "With a nodal factor only seven points are assembled");
  PetscCall(StencilSetUp(box, sevenPoint, &stencil));
  PetscCall(PetscMalloc1(box->size + 1, &starts));
  PetscCall(PetscMalloc1(room, &columns));
  PetscCall(PetscMalloc1(room, &values));
  PetscCall(PetscMalloc1(box->size, &diagonal));
  BoxComputeDiagonal(box, false, diagonal);
  starts[0] = 0;
  for (at[2] = 0; at[2] < box->nodes[2]; at[2]++) {
    for (at[1] = 0; at[1] < box->nodes[1]; at[1]++) {
      for (at[0] = 0; at[0] < box->nodes[0]; at[0]++, number++) {
        if (*number < 0) continue;
        Row row = {0, columns + starts[*number], values + starts[*number]};

        ComputeRow(&stencil, at, *number, diagonal[*number], &row);
        starts[*number + 1] = starts[*number] + row.count;
      }
    }
  }
  PetscCall(MatCreateSeqAIJWithArrays(PETSC_COMM_WORLD, box->size, box->size, starts, columns, values, A));
  PetscCall(MatSetOption(*A, MAT_SPD, PETSC_TRUE));
  PetscCall(Bequeath((PetscObject)*A, "starts", starts));
  PetscCall(Bequeath((PetscObject)*A, "columns", columns));
  PetscCall(Bequeath((PetscObject)*A, "values", values));
  PetscCall(PetscFree(diagonal));
  for (int a = 0; a < 3; a++) PetscCall(PetscFree(stencil.holders[a]));
  PetscFunctionReturn(0);
}
