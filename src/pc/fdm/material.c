/*
  Which box stands for the problem. The operator is a sum of Kronecker products if the material depends on one axis alone, and the
  conductivities along the other two keep their ratio. These then weigh that axis's mass matrix, and what lambda sigma has beyond a
  multiple of them joins its stiffness. For any other problem the box has the mean material.
*/
#include "pc/fdm/fdm.h"

static bool AreClose(PetscReal x, PetscReal y)
{
  return fabs(x - y) <= 8 * PETSC_MACHINE_EPSILON * PetscMax(x, y);
}

static bool ConductivityVaries(const Extremes *extremes)
{
  return Varies(extremes, 0) || Varies(extremes, 1) || Varies(extremes, 2);
}

static bool MaterialVaries(const Grid *grid, const Extremes *extremes)
{
  return ConductivityVaries(extremes) || (grid->lambda > 0 && Varies(extremes, SIGMA));
}

static int FindLayerAxis(const Grid *grid, const Census *census)
{
  for (int a = 0; a < 3; a++) {
    PetscInt e = 0;

    while (e < grid->axis[a].elements && !MaterialVaries(grid, &census->layers[a][e])) e++;
    if (e == grid->axis[a].elements) return a;
  }
  return -1;
}

static const char *WhyNoSum(const Grid *grid, const Census *census, int a)
{
  const Extremes *layers = census->layers[a];
  const int       b = Tangent(a, 0), c = Tangent(a, 1);

  for (PetscInt e = 1; e < grid->axis[a].elements; e++)
    if (!AreClose(layers[e].most[b] / layers[e].most[c], layers[0].most[b] / layers[0].most[c])) return "the anisotropy within the layers varies";
  for (int side = 0; side < SIDES && Varies(&census->all, b); side++)
    if (side / 2 != a && GridCondition(grid, side).beta > 0) return "a Robin side cuts across the layers";
  return NULL;
}

static PetscReal Contrast(const Grid *grid, const Extremes *all)
{
  const PetscReal ratio = grid->lambda / GridLowestEigenvalue(grid), *least = all->least, *most = all->most;
  PetscReal       contrast = 1;

  for (int a = 0; a < 3; a++) contrast = PetscMax(contrast, PetscMax(most[a] / least[a], (most[a] + ratio * most[SIGMA]) / (least[a] + ratio * least[SIGMA])));
  return contrast;
}

/* lambda sigma over the conductivity that weighs the mass matrix */
static PetscReal LayerShift(const Grid *grid, const Material *material, PetscInt element)
{
  const PetscReal *layer = material->census->layers[material->layerAxis][element].most;

  return grid->lambda * (layer[SIGMA] / layer[Tangent(material->layerAxis, 0)]);
}

/* Collective, and cheap if only lambda has changed */
PetscErrorCode MaterialFind(Grid *grid, Material *material)
{
  const Census *census;

  PetscFunctionBegin;
  PetscCall(GridGetCensus(grid, &census));
  *material = (Material){census, NULL, -1, census->mean[0], grid->lambda * census->mean[SIGMA] / census->mean[0], Contrast(grid, &census->all)};
  if (census->removesElements) material->whyInexact = "the mask removes elements";
  if (census->removesElements || !MaterialVaries(grid, &census->all)) PetscFunctionReturn(PETSC_SUCCESS);
  const int a = FindLayerAxis(grid, census);

  material->whyInexact = a >= 0 ? WhyNoSum(grid, census, a) : ConductivityVaries(&census->all) ? "kappa varies" : "sigma varies";
  if (material->whyInexact) PetscFunctionReturn(PETSC_SUCCESS);
  material->layerAxis = a;
  material->kappa     = census->layers[a][0].most[Tangent(a, 0)];
  material->shift     = INFINITY;
  for (PetscInt e = 0; e < grid->axis[a].elements; e++) material->shift = PetscMin(material->shift, LayerShift(grid, material, e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Weights MaterialWeights(const Grid *grid, const Material *material, int axis, PetscInt element)
{
  const int across = material->layerAxis;

  if (across < 0) return (Weights){material->census->mean[axis] / material->kappa, 0, 1};
  const PetscReal *layer = material->census->layers[across][axis == across ? element : 0].most;

  if (axis != across) return (Weights){layer[axis] / material->kappa, 0, 1};
  const PetscReal mass = layer[Tangent(axis, 0)] / material->kappa, shift = LayerShift(grid, material, element);

  return (Weights){layer[axis] / material->kappa, AreClose(shift, material->shift) ? 0 : (shift - material->shift) * mass, mass};
}
