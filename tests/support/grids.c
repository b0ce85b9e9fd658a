#include "grids.h"
#include <string.h>

static PetscReal One(PETSC_UNUSED const PetscInt at[3], PETSC_UNUSED const PetscReal x[3])
{
  return 1;
}

static PetscReal Step(PETSC_UNUSED const PetscInt at[3], const PetscReal x[3])
{
  return !(x[0] < 0 && x[1] < 1);
}

static PetscReal Drops(PETSC_UNUSED const PetscInt at[3], const PetscReal x[3])
{
  const bool inFilm = x[1] < -0.9 + 0.12 * sin(PETSC_PI * x[0] / 3), inDrop = PetscSqr(x[0] - 3) + PetscSqr(x[1]) + PetscSqr(x[2] - 1.5) < 0.5;

  return inFilm || inDrop ? 0.001 : 1;
}

static PetscReal Chip(PETSC_UNUSED const PetscInt at[3], const PetscReal x[3])
{
  const PetscReal fromAxis = fmax(fabs(x[0]), fabs(x[1]));

  if (x[2] < 0.17) return fromAxis > 8 ? 0 : x[2] < 0.15 ? 130 : 4;
  return x[2] > 1.17 ? 237 : fromAxis > 15 ? 0 : 400;
}

static PetscReal Corner(PETSC_UNUSED const PetscInt at[3], const PetscReal x[3])
{
  return !(x[0] > 0 && x[1] > 0 && x[2] > 0);
}

static PetscReal Pattern(const PetscInt at[3], PETSC_UNUSED const PetscReal x[3])
{
  return pow(10, (double)((at[0] * at[0] + 3 * at[1] + 7 * at[2] + at[0] * at[1] * at[2]) % 5));
}

/* clang-format off */
#define EIGHT(h) {0, h, 2 * (h), 3 * (h), 4 * (h), 5 * (h), 6 * (h), 7 * (h), 8 * (h)}
#define DOUBLING {0, 1. / 255, 3. / 255, 7. / 255, 15. / 255, 31. / 255, 63. / 255, 127. / 255, 1}
#define DECADES  {-1, -0.1, -0.01, -1e-3, -1e-4, -1e-5, 0, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1}
#define PACKAGE  {-30, -24.55, -19.09, -16.36, -15, -13.83, -11.5, -9.17, -8, -6.86, -4.57, 0, 4.57, 6.86, 8, 9.17, 11.5, 13.83, 15, 16.36, 19.09, 24.55, 30}

const UserGrid userGrids[USER_GRIDS] = {
  {"box", {8, 8, 8}, {EIGHT(0.125), EIGHT(0.125), EIGHT(0.125)}, "DDDDDDD", 0, One},
  {"step", {17, 20, 3},
   {{-2, -0.795, -0.313, -0.12, -0.0432, -0.0123, 0, 0.0181, 0.0634, 0.177, 0.46, 1.17, 2.94, 4.75, 6.56, 8.38, 10.19, 12},
    {0, 0.00413, 0.0165, 0.0537, 0.165, 0.5, 0.835, 0.9463, 0.9835, 0.99587, 1, 1.00413, 1.0165, 1.0537, 1.165, 1.5, 1.835, 1.9463, 1.9835, 1.99587, 2},
    {0, 1, 2, 3}},
   "NDNNPPN", 0, Step},
  {"drops", {8, 16, 4},
   {EIGHT(0.75),
    {-1, -0.9966, -0.9891, -0.9726, -0.9364, -0.8566, -0.681, -0.3405, 0, 0.3405, 0.681, 0.8566, 0.9364, 0.9726, 0.9891, 0.9966, 1},
    {0, 0.75, 1.5, 2.25, 3}},
   "NDNNPPN", 0, Drops},
  {"chip", {22, 22, 6}, {PACKAGE, PACKAGE, {0, 0.01, 0.15, 0.17, 1.17, 3, 8}}, "NNNNNRN", 3, Chip},
  {"corner", {12, 12, 12}, {DECADES, DECADES, DECADES}, "DDDDDDD", 0, Corner},
  {"quilt", {8, 8, 8}, {DOUBLING, DOUBLING, DOUBLING}, "DDDDDDD", 0, Pattern},
  {"flat", {8, 8, 8}, {EIGHT(20), EIGHT(10), EIGHT(0.5)}, "DDNNNNN", 0, Pattern},
};
/* clang-format on */

const UserGrid *UserGridFind(const char name[])
{
  for (int i = 0; i < USER_GRIDS; i++)
    if (!strcmp(name, userGrids[i].name)) return &userGrids[i];
  return NULL;
}

PetscReal UserGridKappa(const UserGrid *grid, const PetscInt at[3])
{
  PetscReal centre[3];

  for (int a = 0; a < 3; a++) centre[a] = (grid->edges[a][at[a]] + grid->edges[a][at[a] + 1]) / 2;
  return grid->kappa(at, centre);
}
