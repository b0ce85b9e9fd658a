/*
  The hats of a plane with the shift mu: 1 at one vertex, 0 at the others, and a discrete solution of -u'' + mu u = 0 between.
  In an element of width h, with theta = mu h^2 / 4, mode m of the hat at the low end is -s_m / (Lambda_m + theta).
  They depend on the widths alone, which anisotropy scales.
*/
#include "pc/multiscale/multiscale.h"

/* mu: the stiffness of a mode or a vertex over its mass */
double PlaneShift(const Grid *grid, int across, PetscInt position, int modeOrN)
{
  const Modes *modes  = &grid->basis->modes;
  const double behind = HatWidth(grid, across, position - 1), ahead = HatWidth(grid, across, position);

  if (modeOrN < modes->n) return 4 * modes->Lambda[modeOrN] / PetscSqr(ahead);
  return 4 * modes->K00 / (modes->w0 * (behind > 0 ? behind : ahead) * (ahead > 0 ? ahead : behind));
}

/* A hat decays as exp(-sqrt(mu) x). Where it has all but vanished at the element's other end, the two hats are taken not to couple. */
bool HatsCouple(double shift, double width)
{
  return shift * PetscSqr(width) < 4;
}

/* From the eigenvalues for the sum and the difference of the two hats, in forms that subtract nothing */
HatMatrices HatsGetMatrices(const Modes *modes, double shift, double width)
{
  const double theta   = shift * PetscSqr(width) / 4;
  double       mass[2] = {modes->w0, modes->w0}, stiffness[2] = {0, 1};

  for (int m = 0; m < modes->n; m++) {
    const int    parity  = m >= (modes->n + 1) / 2;
    const double inverse = 1 / (modes->Lambda[m] + theta);

    mass[parity] += 2 * modes->s2[m] * PetscSqr(inverse);
    stiffness[parity] += 2 * modes->s2[m] / modes->Lambda[m] * PetscSqr(theta * inverse);
  }
  return (HatMatrices){{(mass[0] + mass[1]) / 2, (mass[0] - mass[1]) / 2}, {(stiffness[0] + stiffness[1]) / 2, (stiffness[0] - stiffness[1]) / 2}};
}

void HatsGetByEnd(const Modes *modes, double shift, double width, double hats[])
{
  const double theta = shift * PetscSqr(width) / 4;

  for (int end = 0; end < 2; end++)
    for (int m = 0; m < modes->n; m++) hats[end * modes->n + m] = -ModeAgainstEnd(modes, m, end) / (modes->Lambda[m] + theta);
}

static void SetFaceHats(const Modes *modes, double ratio, double hats[])
{
  for (int j = 0; j < modes->n; j++)
    for (int i = 0; i < modes->n; i++) *hats++ = 1 / (modes->Lambda[i] * ratio + modes->Lambda[j] / ratio);
  hats[0] = ratio;
  hats[1] = 1 / ratio;
}

/* Those of the planes at the vertices across one axis, along one tangent */
static PetscErrorCode CreateVertexHats(const Grid *grid, int across, int which, Scales *scales)
{
  const int n = scales->n, along = Tangent(across, which);

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(scales->cells[across] * scales->cells[along] * 2 * n, &scales->vertexHats[across][which]));
  FOR_EACH_POSITION (pair, grid->axis[along].count, grid->axis[across].cells, 1) {
    ptrdiff_t at[3] = {0, 0, 0};

    at[along]  = pair[0];
    at[across] = pair[1];
    HatsGetByEnd(&grid->basis->modes, PlaneShift(grid, across, pair[1], n), HatWidth(grid, along, pair[0]), ScalesVertexHats(scales, n, across, which, at));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tables of the sweeps */
PetscErrorCode HatsCreate(const Grid *grid, Scales *scales)
{
  const Modes *modes = &grid->basis->modes;

  PetscFunctionBegin;
  HatsGetByEnd(modes, 0, 1, scales->linear);
  for (int across = 0; across < 3; across++) {
    const int a = Tangent(across, 0), b = Tangent(across, 1);

    for (int which = 0; which < 2; which++) PetscCall(CreateVertexHats(grid, across, which, scales));
    PetscCall(PetscMalloc1(scales->cells[a] * scales->cells[b] * (PetscSqr(modes->n) + 2), &scales->faceHats[across]));
    FOR_EACH_POSITION (pair, grid->axis[a].count, grid->axis[b].count, 1) {
      ptrdiff_t at[3] = {0, 0, 0};

      at[a] = pair[0];
      at[b] = pair[1];
      SetFaceHats(modes, HatWidth(grid, b, pair[1]) / HatWidth(grid, a, pair[0]), ScalesFaceHats(scales, modes->n, across, at));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HatsDestroy(Scales *scales)
{
  PetscFunctionBegin;
  for (int across = 0; across < 3; across++) {
    PetscCall(PetscFree(scales->faceHats[across]));
    for (int which = 0; which < 2; which++) PetscCall(PetscFree(scales->vertexHats[across][which]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
