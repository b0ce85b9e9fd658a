/* -pc_type condsem_fdm: the inverse of the full box of one material, restricted to the free skeleton */
#include "pc/fdm/fdm.h"
#include <petsc/private/pcimpl.h>

/* The box that stands for the problem */
typedef struct {
  PetscReal kappa, sigma; /* the means over the kept elements */
  bool      masked;
  PetscReal least[2], most[2]; /* of kappa and sigma */
} Material;

typedef struct {
  PetscObjectId operatorId;
  GridState     state;
  Material      material;
  PetscReal     shift, zeroMode; /* over kappa */
  Box          *box;
} FDM;

/* kappa (0) or sigma (1) */
static bool Varies(const Material *material, int which)
{
  return material->least[which] != material->most[which];
}

static PetscErrorCode FindMaterial(const Grid *grid, Material *material)
{
  PetscReal sums[3] = {0, 0, 0}, largest[5] = {0, -PETSC_MAX_REAL, -PETSC_MAX_REAL, -PETSC_MAX_REAL, -PETSC_MAX_REAL};

  PetscFunctionBegin;
  *material = (Material){.kappa = 1, .sigma = 1, .least = {1, 1}, .most = {1, 1}};
  if (!grid->kappa.global && !grid->sigma.global && !grid->label.global) PetscFunctionReturn(PETSC_SUCCESS);
  FOR_EACH_ELEMENT (grid, at) {
    if (GridLabel(grid, at)) {
      largest[0] = 1;
      continue;
    }
    const PetscReal value[2] = {GridMaterial(grid, &grid->kappa, at), GridMaterial(grid, &grid->sigma, at)};

    sums[2] += GridJacobian(grid, at);
    for (int i = 0; i < 2; i++) {
      sums[i] += GridJacobian(grid, at) * value[i];
      largest[1 + i] = PetscMax(largest[1 + i], value[i]);
      largest[3 + i] = PetscMax(largest[3 + i], -value[i]);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPIU_REAL, MPIU_SUM, grid->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 5, MPIU_REAL, MPIU_MAX, grid->comm));
  for (int i = 0; i < 2; i++) {
    material->most[i]  = largest[1 + i];
    material->least[i] = -largest[3 + i];
  }
  material->masked = largest[0] > 0;
  material->kappa  = Varies(material, 0) ? sums[0] / sums[2] : largest[1];
  material->sigma  = Varies(material, 1) ? sums[1] / sums[2] : largest[2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL if the box is the problem itself */
static const char *WhyInexact(const Grid *grid, const Material *material)
{
  if (material->masked) return "the mask removes elements";
  if (Varies(material, 0)) return "kappa varies";
  return Varies(material, 1) && grid->lambda > 0 ? "sigma varies" : NULL;
}

/* How far the problem's operator may be from a multiple of the box's */
static PetscReal Contrast(const Grid *grid, const Material *material)
{
  const PetscReal ratio = grid->lambda / GridLowestEigenvalue(grid), *least = material->least, *most = material->most;

  return PetscMax(most[0] / least[0], (most[0] + ratio * most[1]) / (least[0] + ratio * least[1]));
}

/* NULL if it is exact, and no axis is so long that its eigenvectors would cost more than an iterative solve */
PetscErrorCode FDMWhyNotDirect(const Grid *grid, const char *why[])
{
  const double nodes   = (double)grid->axis[0].nodes * (double)grid->axis[1].nodes * (double)grid->axis[2].nodes;
  const double longest = (double)PetscMax(grid->axis[0].nodes, PetscMax(grid->axis[1].nodes, grid->axis[2].nodes));
  Material     material;

  PetscFunctionBegin;
  PetscCall(FindMaterial(grid, &material));
  *why = WhyInexact(grid, &material);
  if (!*why && (longest > MAX_FDM_NODES || longest * longest * longest > 2e8 + 200 * nodes)) *why = "an axis is too long to diagonalize";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The eigenvalue of the constant, if the box floats. A load from CondSEMCondense() has no part along it, so an exact box that
  is nearly singular drops it, and with it the rounding. A masked problem need not float, and needs a finite stand-in.
*/
static PetscReal ZeroMode(const Operator *op, const FDM *fdm)
{
  if (WhyInexact(op->grid, &fdm->material)) return PetscMax(fdm->shift, GridLowestEigenvalue(op->grid));
  return op->floating.regions.count && FloatingIsBelow(op, 0, NEARLY_SINGULAR) ? INFINITY : fdm->shift;
}

static PetscErrorCode PCReset_FDM(PC pc)
{
  FDM *fdm = pc->data;

  PetscFunctionBegin;
  PetscCall(BoxDestroy(&fdm->box));
  *fdm = (FDM){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cheap when nothing or only lambda has changed, so every use calls it: a direct solver must not lag behind */
static PetscErrorCode Update(PC pc, Operator **op)
{
  FDM *fdm = pc->data;

  PetscFunctionBegin;
  PetscCall(PCFindTransformedOperator(pc, op));
  const Grid *grid = (*op)->grid;

  if (fdm->operatorId != OperatorId(*op)) {
    PetscCall(PCReset_FDM(pc));
    PetscCall(BoxCreate(*op, &fdm->box));
    fdm->operatorId = OperatorId(*op);
  }
  if (fdm->state.any == grid->state.any) PetscFunctionReturn(PETSC_SUCCESS);
  if (fdm->state.materials != grid->state.materials) PetscCall(FindMaterial(grid, &fdm->material));
  PetscCall(EigenaxesUpdate(grid, fdm->material.kappa, fdm->box->axis));
  fdm->shift    = grid->lambda * fdm->material.sigma / fdm->material.kappa;
  fdm->zeroMode = ZeroMode(*op, fdm);
  fdm->state    = grid->state;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_FDM(PC pc)
{
  Operator *op;

  PetscFunctionBegin;
  PetscCall(Update(pc, &op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses what would give a wrong answer. The box weighs all materials alike, so the error may be the contrast times the tolerance. */
PetscErrorCode FDMCheckKSP(PC pc, KSP ksp)
{
  const FDM *fdm = pc->data;
  Operator  *op;
  PetscBool  preonly;

  PetscFunctionBegin;
  PetscCall(Update(pc, &op));
  PetscCall(KSPIsDirect(ksp, &preonly));
  const char *why = WhyInexact(op->grid, &fdm->material);

  PetscCheck(!preonly || !why, op->grid->comm, PETSC_ERR_SUP,
             "-ksp_type preonly needs " PCCONDSEMFDM " to be exact, which it is on a full box of one material only; here %s. Use -ksp_type cg", why);
  PetscCheck(Contrast(op->grid, &fdm->material) <= 1e6 * (1 + 1e-9), op->grid->comm, PETSC_ERR_SUP,
             "-pc_type " PCCONDSEMFDM " takes a contrast of 1e6 at most in kappa and lambda sigma, but here it is %.3g. Use -pc_type " PCCONDSEMAUTO,
             Contrast(op->grid, &fdm->material));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCPreSolve_FDM(PC pc, KSP ksp, Vec b, Vec x)
{
  PetscFunctionBegin;
  (void)b;
  (void)x;
  PetscCall(PCCheckBeforeSolve(pc, ksp, FDMCheckKSP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_FDM(PC pc, Vec rVec, Vec zVec)
{
  const FDM         *fdm = pc->data;
  Operator          *op;
  const PetscScalar *r;
  PetscScalar       *z;

  PetscFunctionBegin;
  PetscCall(Update(pc, &op));
  const bool deflates = WhyInexact(op->grid, &fdm->material) || !FloatingCountWithoutRobin(op); /* else ZeroMode() has seen to it */

  if (deflates) PetscCall(FloatingDeflateResidual(op, rVec, &rVec));
  PetscCall(VecGetArrayRead(rVec, &r));
  for (int f = 0; f < 3; f++)
    if (fdm->box->family[f].exists) PetscCall(PlanesToSpectrum(op, fdm->box, f, r));
  PetscCall(VecRestoreArrayRead(rVec, &r));
  PetscCall(CubeDivide(op->kernel, fdm->box, fdm->shift, fdm->zeroMode));
  PetscCall(VecGetArrayWrite(zVec, &z));
  for (int f = 0; f < 3; f++)
    if (fdm->box->family[f].exists) PetscCall(PlanesFromSpectrum(op, fdm->box, f, 1 / fdm->material.kappa, z));
  PetscCall(VecRestoreArrayWrite(zVec, &z));
  if (deflates) PetscCall(FloatingDeflateSolution(op, zVec));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_FDM(PC pc, PetscViewer viewer)
{
  const FDM *fdm = pc->data;
  Operator  *op;
  PetscBool  ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii || !fdm->operatorId) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFindOperator(pc, &op));
  const Eigenaxis *axis = fdm->box->axis;
  const char      *why  = WhyInexact(op->grid, &fdm->material);

  PetscCall(PetscViewerASCIIPrintf(viewer, "  fast diagonalization on the skeleton, with %d x %d x %d eigenvectors\n", (int)SetSize(&axis[0], SET_SPECTRUM),
                                   (int)SetSize(&axis[1], SET_SPECTRUM), (int)SetSize(&axis[2], SET_SPECTRUM)));
  if (why)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  a preconditioner, since %s: the inverse of the full box with kappa %g and sigma %g\n", why, fdm->material.kappa,
                                     fdm->material.sigma));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  exact: a direct solver\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_FDM(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_FDM(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_CondSEMFDM(PC pc)
{
  FDM *fdm;

  PetscFunctionBegin;
  PetscCall(PetscNew(&fdm));
  pc->data                = fdm;
  pc->ops->setup          = PCSetUp_FDM;
  pc->ops->presolve       = PCPreSolve_FDM;
  pc->ops->apply          = PCApply_FDM;
  pc->ops->applytranspose = PCApply_FDM;
  pc->ops->view           = PCView_FDM;
  pc->ops->reset          = PCReset_FDM;
  pc->ops->destroy        = PCDestroy_FDM;
  PetscFunctionReturn(PETSC_SUCCESS);
}
