/* The assembled peers' matrices. A node on a side has a row of the identity, and its column is left out. */
#include "box.h"

typedef struct {
  PetscInt    count, columns[6 * MAX_POINTS];
  PetscScalar values[6 * MAX_POINTS];
} Row;

/* Of linear elements between the nodes. Both matrices have the spectral mass, which makes the better preconditioner. */
static double LinearStiffness(const BoxAxis *axis, PetscInt i, PetscInt j)
{
  if (i != j) return -1 / fabs(axis->x[i] - axis->x[j]);
  return 1 / (axis->x[i] - axis->x[i - 1]) + 1 / (axis->x[i + 1] - axis->x[i]);
}

/* The diagonal entry comes first */
static void ComputeRow(const Box *box, bool sevenPoint, PetscInt node, Row *row)
{
  const PetscInt p = sevenPoint ? 1 : box->degree, steps[3] = {1, box->axis[0].nodes, box->axis[0].nodes * box->axis[1].nodes};
  PetscInt       at[3];
  double         mass = 1;

  row->count      = 1;
  row->columns[0] = node;
  row->values[0]  = 1;
  for (int a = 0; a < 3; a++) {
    at[a] = node / steps[a] % box->axis[a].nodes;
    if (at[a] == 0 || at[a] == box->axis[a].nodes - 1) return;
    mass *= box->axis[a].mass[at[a]];
  }
  row->values[0] = box->lambda * mass;
  for (int a = 0; a < 3; a++) {
    const BoxAxis *axis = &box->axis[a];
    const PetscInt i = at[a], first = PetscMax((i - 1) / p * p, 1), last = PetscMin((i / p + 1) * p, axis->nodes - 2);

    for (PetscInt j = first; j <= last; j++) {
      const double value = mass / axis->mass[i] * (sevenPoint ? LinearStiffness(axis, i, j) : axis->stiffness[i * axis->nodes + j]);

      if (j == i) row->values[0] += value;
      else {
        row->columns[row->count]  = node + (j - i) * steps[a];
        row->values[row->count++] = value;
      }
    }
  }
}

PetscErrorCode BoxAssemble(const Box *box, bool sevenPoint, Mat *A)
{
  PetscInt *counts;
  Row       row;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(box->size, &counts));
  for (PetscInt node = 0; node < box->size; node++) {
    ComputeRow(box, sevenPoint, node, &row);
    counts[node] = row.count;
  }
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, box->size, box->size, 0, counts, A));
  PetscCall(PetscFree(counts));
  for (PetscInt node = 0; node < box->size; node++) {
    ComputeRow(box, sevenPoint, node, &row);
    PetscCall(MatSetValues(*A, 1, &node, row.count, row.columns, row.values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*A, MAT_SPD, PETSC_TRUE));
  PetscFunctionReturn(0);
}
