/* Paints the boxes onto the elements, and gives the library their kappa, sigma and mask */
#include "problem.h"

/* The rank's elements, each with the index of the box on top, or -1 */
typedef struct {
  PetscInt first[3], count[3], size;
  int     *top;
} Block;

typedef enum {
  LABEL,
  KAPPA,
  SIGMA,
  UNCOVERED,
  PROPERTIES
} Property;

static PetscErrorCode Paint(CondSEM sem, const Box *box, int index, Block *block)
{
  PetscInt from[3], to[3];

  for (int a = 0; a < 3; a++) {
    const PetscReal *edges;
    PetscInt         elements;

    PetscCall(CondSEMGetAxis(sem, a, &elements, &edges));
    from[a] = FindEdge(elements, edges, box->corner[0][a]) - block->first[a];
    to[a]   = FindEdge(elements, edges, box->corner[1][a]) - block->first[a];
    from[a] = PetscMax(from[a], 0);
    to[a]   = PetscMin(to[a], block->count[a]);
  }
  for (PetscInt k = from[2]; k < to[2]; k++)
    for (PetscInt j = from[1]; j < to[1]; j++)
      for (PetscInt i = from[0]; i < to[0]; i++) block->top[i + block->count[0] * (j + block->count[1] * k)] = index;
  return PETSC_SUCCESS;
}

static PetscErrorCode Fill(const Problem *problem, const Block *block, Property property, Vec v, Range *range)
{
  const Box    background = {.kappa = problem->kappa, .sigma = problem->sigma};
  PetscScalar *values;

  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt e = 0; e < block->size; e++) {
    const Box *box = block->top[e] < 0 ? &background : &problem->boxes[block->top[e]];

    values[e] = (double[PROPERTIES]){box->wall, box->kappa, box->sigma, box == &background}[property];
  }
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscCall(VecMin(v, NULL, &range->least));
  PetscCall(VecMax(v, NULL, &range->most));
  return PETSC_SUCCESS;
}

static bool IsAllOne(Range range)
{
  return range.least == 1 && range.most == 1;
}

static PetscErrorCode Apply(const Problem *problem, const Block *block, Vec vecs[PROPERTIES], Model *model)
{
  const Box *topBox = problem->boxCount ? &problem->boxes[problem->boxCount - 1] : NULL;
  Range      range[PROPERTIES];

  for (int i = 0; i < PROPERTIES; i++) PetscCall(Fill(problem, block, (Property)i, vecs[i], &range[i]));
  Require(range[UNCOVERED].most == 0 || !IsDomainOfBoxes(problem) || SettingsFind(problem->settings, "kappa"),
          "the boxes leave gaps in the domain: give the gaps a material by -kappa, or remove them by a box with -boxN_wall");
  RequireOf(topBox ? topBox->cornerSetting[0] : NULL, range[LABEL].least == 0,
            "the boxes remove the whole domain, which is the hull of the boxes unless -condsem_lower or -condsem_upper is given");
  if (range[LABEL].most > 0) PetscCall(CondSEMSetMask(model->sem, vecs[LABEL]));
  PetscCall(CondSEMSetCoefficients(model->sem, IsAllOne(range[KAPPA]) ? NULL : vecs[KAPPA], IsAllOne(range[SIGMA]) ? NULL : vecs[SIGMA]));
  return PETSC_SUCCESS;
}

PetscErrorCode SetMaterials(const Problem *problem, Model *model)
{
  Block block;
  Vec   vecs[PROPERTIES];
  DM    dm;

  PetscCall(CondSEMGetElementDM(model->sem, &dm));
  PetscCall(DMDAGetCorners(dm, &block.first[0], &block.first[1], &block.first[2], &block.count[0], &block.count[1], &block.count[2]));
  block.size = block.count[0] * block.count[1] * block.count[2];
  block.top  = PoolGet((size_t)block.size, sizeof(int));
  for (PetscInt e = 0; e < block.size; e++) block.top[e] = -1;
  for (int i = 0; i < problem->boxCount; i++) PetscCall(Paint(model->sem, &problem->boxes[i], i, &block));
  for (int i = 0; i < PROPERTIES; i++) PetscCall(DMCreateGlobalVector(dm, &vecs[i]));
  const PetscErrorCode error = Apply(problem, &block, vecs, model);

  for (int i = 0; i < PROPERTIES; i++) PetscCall(VecDestroy(&vecs[i]));
  return error;
}
