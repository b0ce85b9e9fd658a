/* Masks that are valid, but give an answer to another question than the user's */
#include "grid/grid.h"

/* Bit c is set if the element is kept that has the cell's vertex at its corner c */
static unsigned KeptAround(const Grid *grid, const PetscInt at[3])
{
  unsigned kept = 0;

  for (int c = 0; c < 8; c++) kept |= (unsigned)!GridLabel(grid, (PetscInt[]){at[0] - (c & 1), at[1] - (c >> 1 & 1), at[2] - (c >> 2)}) << c;
  return kept;
}

/* Whether just two opposite elements are kept around the cell's edge along an axis, or around its vertex for axis 3 */
static bool IsPinched(unsigned kept, int axis)
{
  const int across = axis < 3 ? FaceKind(axis) : KIND_INTERIOR;
  unsigned  around = 0;

  for (int c = 0; c < 8; c++) around |= c & ~across ? 0 : kept & 1U << c;
  for (int c = 0; c < 8; c++)
    if (around == (1U << c | 1U << (c ^ across))) return true;
  return false;
}

static PetscErrorCode FindPinches(const Grid *grid, Warnings *warnings)
{
  const Axis *axis  = grid->axis;
  PetscInt64  first = INT64_MAX; /* 4 times the number of its vertex in the whole grid, plus its axis */
  PetscInt    count = 0;

  PetscFunctionBegin;
  FOR_EACH_OWNED_CELL (grid, at) {
    const unsigned kept   = KeptAround(grid, at);
    PetscInt64     vertex = 0;

    for (int a = 2; a >= 0; a--) vertex = vertex * (axis[a].elements + 1) + axis[a].first + at[a];
    for (int a = 0; a < 4 && kept && kept != 255; a++) {
      if (!IsPinched(kept, a)) continue;
      count++;
      first = PetscMin(first, 4 * vertex + a);
    }
  }
  PetscCallMPI(MPI_Allreduce(&count, &warnings->pinches, 1, MPIU_INT, MPI_SUM, grid->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPIU_INT64, MPI_MIN, grid->comm));
  for (PetscInt64 a = 0, rest = first / 4; a < 3 && warnings->pinches; rest /= axis[a++].elements + 1) {
    const PetscReal *edge = axis[a].edges + rest % (axis[a].elements + 1);

    warnings->place[a] = a == first % 4 ? (edge[0] + edge[1]) / 2 : edge[0];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first wall that has a type and no face, and the first that has faces and no type. Either is PETSC_MAX_INT if there is none. */
static PetscErrorCode FindStrayWalls(const Grid *grid, PetscInt *faceless, PetscInt *typeless)
{
  const PetscInt count = grid->conditionCount;
  PetscInt      *least; /* for each condition 0 if it has a face, and then the typeless wall */

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + 1, &least));
  for (PetscInt i = 0; i <= count; i++) least[i] = PETSC_MAX_INT;
  FOR_EACH_ELEMENT (grid, at) {
    for (int side = 0; side < SIDES && !GridLabel(grid, at); side++) {
      const PetscInt wall = GridFaceBoundary(grid, at, side), i = wall < SIDES ? -1 : GridFindCondition(grid, wall);

      if (i >= 0) least[i] = 0;
      else if (wall >= SIDES) least[count] = PetscMin(least[count], wall);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, least, (PetscMPIInt)count + 1, MPIU_INT, MPI_MIN, grid->comm));
  *typeless = least[count];
  *faceless = PETSC_MAX_INT;
  for (PetscInt i = count - 1; i >= 0 && grid->conditions[i].boundary >= SIDES; i--)
    if (least[i]) *faceless = grid->conditions[i].boundary;
  PetscCall(PetscFree(least));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. It counts only after a new mask, or a boundary's first condition. */
PetscErrorCode WarningsUpdate(const Grid *grid, Warnings *warnings)
{
  const PetscReal *x = warnings->place;
  PetscInt         faceless, typeless;

  PetscFunctionBegin;
  if (warnings->mask == grid->state.mask && warnings->conditionCount == grid->conditionCount) PetscFunctionReturn(PETSC_SUCCESS);
  *warnings = (Warnings){.mask = grid->state.mask, .conditionCount = grid->conditionCount};
  if (!grid->label.global) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindPinches(grid, warnings));
  PetscCall(FindStrayWalls(grid, &faceless, &typeless));
  if (warnings->pinches)
    PetscCall(PetscSNPrintf(warnings->text, sizeof(warnings->text),
                            "Kept elements touch only along an edge or at a vertex in %" PetscInt_FMT
                            " place%s, such as (%.6g, %.6g, %.6g). Flow leaks through "
                            "such a contact at any degree. Remove one of the two elements, or keep one that joins them by faces\n",
                            warnings->pinches, warnings->pinches > 1 ? "s" : "", x[0], x[1], x[2]));
  const size_t length = strlen(warnings->text);

  if (faceless < PETSC_MAX_INT && typeless < PETSC_MAX_INT)
    PetscCall(
      PetscSNPrintf(warnings->text + length, sizeof(warnings->text) - length,
                    "wall%" PetscInt_FMT " has a type but is nowhere, while wall%" PetscInt_FMT
                    " has faces and was never given a type, so it has the default, dirichlet. A wall's number is the label of its elements in the mask\n",
                    faceless - CONDSEM_WALL(0), typeless - CONDSEM_WALL(0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
