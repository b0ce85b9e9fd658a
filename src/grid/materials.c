/* What each element is made of: kappa, sigma and the label of the mask */
#include "grid/grid.h"

typedef struct {
  const char *name, *allowed;
  bool (*accepts)(PetscReal);
  bool keptOnly;
} Rule;

static bool IsPositive(PetscReal x)
{
  return isfinite(x) && x > 0;
}

static bool IsNotNegative(PetscReal x)
{
  return isfinite(x) && x >= 0;
}

static bool IsLabel(PetscReal x)
{
  return IsNotNegative(x) && x <= MAX_LABEL && x == floor(x);
}

static const Rule kappaRule = {"kappa", "finite and > 0 in every kept element", IsPositive, true};
static const Rule sigmaRule = {"sigma", "finite and >= 0 in every kept element", IsNotNegative, true};
static const Rule labelRule = {"label", "a whole number from 0 to 1e9", IsLabel, false};

static PetscErrorCode CheckValues(Grid *grid, Vec v, const Rule *rule)
{
  const PetscScalar *values;
  PetscInt           e = 0, where[3] = {-1, -1, -1};
  PetscReal          bad = 0;

  PetscFunctionBegin;
  if (!v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(v, &values));
  FOR_EACH_ELEMENT (grid, at) {
    bad = values[e++];
    if ((rule->keptOnly && GridLabel(grid, at)) || rule->accepts(bad)) continue;
    for (int a = 0; a < 3; a++) where[a] = grid->axis[a].first + at[a];
    break;
  }
  PetscCall(VecRestoreArrayRead(v, &values));
  CheckAll(grid->comm, where[0] < 0, PETSC_ERR_ARG_OUTOFRANGE, "%s is %g in element (%" PetscInt_FMT ", %" PetscInt_FMT ", %" PetscInt_FMT "), but must be %s",
           rule->name, bad, where[0], where[1], where[2], rule->allowed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies v, with the layer of the neighbours' elements. The DMDA's local Vec is ordered as GridElementIndex() is. */
static PetscErrorCode SetField(Grid *grid, Vec v, ElementField *field)
{
  const PetscScalar *values;
  PetscInt           size;
  DM                 dm;
  Vec                local;

  PetscFunctionBegin;
  if (!v) {
    PetscCall(VecDestroy(&field->global));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(GridGetElementDM(grid, &dm));
  if (!field->global) PetscCall(DMCreateGlobalVector(dm, &field->global));
  PetscCall(VecCopy(v, field->global));
  PetscCall(DMGetLocalVector(dm, &local));
  PetscCall(DMGlobalToLocal(dm, field->global, INSERT_VALUES, local));
  PetscCall(VecGetLocalSize(local, &size));
  if (!field->seen) PetscCall(PetscMalloc1(size, &field->seen));
  PetscCall(VecGetArrayRead(local, &values));
  PetscCall(PetscArraycpy(field->seen, values, size));
  PetscCall(VecRestoreArrayRead(local, &values));
  PetscCall(DMRestoreLocalVector(dm, &local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Vec that the getter lent for the other coefficient would be overwritten before it is read */
static PetscErrorCode HoldInput(Vec v, Vec overwritten, Vec *held)
{
  PetscFunctionBegin;
  if (v && v == overwritten) {
    PetscCall(VecDuplicate(v, held));
    PetscCall(VecCopy(v, *held));
  } else {
    PetscCall(PetscObjectReference((PetscObject)v));
    *held = v;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridSetCoefficients(Grid *grid, Vec kappa, Vec sigma)
{
  const bool given[2] = {kappa, sigma};
  Vec        heldSigma;

  PetscFunctionBegin;
  PetscCall(CheckSame(grid->comm, "choice between a Vec and NULL for kappa and sigma", given, sizeof(given)));
  if (kappa) PetscCall(GridCheckElementVec(grid, kappa, "kappa"));
  if (sigma) PetscCall(GridCheckElementVec(grid, sigma, "sigma"));
  PetscCall(CheckValues(grid, kappa, &kappaRule));
  PetscCall(CheckValues(grid, sigma, &sigmaRule));
  PetscCall(HoldInput(sigma, grid->kappa.global, &heldSigma));
  PetscCall(SetField(grid, kappa, &grid->kappa));
  PetscCall(SetField(grid, heldSigma, &grid->sigma));
  PetscCall(VecDestroy(&heldSigma));
  grid->materialsChecked = true;
  grid->state.materials++;
  grid->state.any++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridSetMask(Grid *grid, Vec label)
{
  const bool given = label;
  PetscReal  least;

  PetscFunctionBegin;
  PetscCall(CheckSame(grid->comm, "choice between a Vec and NULL for the mask", &given, sizeof(given)));
  if (!label && !grid->label.global) PetscFunctionReturn(PETSC_SUCCESS);
  if (label) {
    PetscCall(GridCheckElementVec(grid, label, "label"));
    PetscCall(CheckValues(grid, label, &labelRule));
    PetscCall(VecMin(label, NULL, &least));
    PetscCheck(least == 0, grid->comm, PETSC_ERR_ARG_OUTOFRANGE, "The mask removes every element: at least one must have the label 0");
  }
  PetscCall(SetField(grid, label, &grid->label));
  grid->materialsChecked = false;
  grid->state.mask++;
  grid->state.shape++;
  grid->state.any++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new mask may uncover coefficients that were never checked. That waits for their use, since new ones may follow the mask. */
PetscErrorCode GridCheckMaterials(Grid *grid)
{
  PetscFunctionBegin;
  if (grid->materialsChecked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckValues(grid, grid->kappa.global, &kappaRule));
  PetscCall(CheckValues(grid, grid->sigma.global, &sigmaRule));
  grid->materialsChecked = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* d = J (4 kappa / h_1^2, 4 kappa / h_2^2, 4 kappa / h_3^2, sigma) */
void GridElementCoefficients(const Grid *grid, const PetscInt at[3], double d[4])
{
  const double J = GridJacobian(grid, at), kappa = GridMaterial(grid, &grid->kappa, at);

  for (int a = 0; a < 3; a++) d[a] = 4 * kappa * J / PetscSqr(GridWidth(grid, a, at[a]));
  d[3] = J * GridMaterial(grid, &grid->sigma, at);
}
