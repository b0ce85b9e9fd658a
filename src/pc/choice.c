/* The one rule by which a solver is chosen. Its thresholds are where the times cross in the benchmarks' study `automatic`. */
#include "pc/pc.h"

typedef struct {
  double reach;  /* the most elements that the length sqrt(kappa / (lambda sigma)) spans: block Jacobi needs iterations in proportion */
  double aspect; /* an element's longest side over its shortest, as a mean of cubes, in which a few thin elements count */
} Survey;

static PetscErrorCode SurveyElements(const Grid *grid, Survey *survey)
{
  const double ceiling   = 1e30;    /* beyond which a ratio makes no difference, and its powers would overflow */
  double       leastMass = ceiling; /* lambda sigma h^2 / kappa, with the shortest side */
  double       sums[2]   = {0, 0};

  PetscFunctionBegin;
  FOR_EACH_ELEMENT (grid, at) {
    if (GridLabel(grid, at)) continue;
    double h[3];

    /* An element that conducts well along an axis is as one that is short along it */
    for (int a = 0; a < 3; a++) h[a] = GridWidth(grid, a, at[a]) / (grid->anisotropy[a].global ? sqrt(GridMaterial(grid, &grid->anisotropy[a], at)) : 1);
    const double shortest = PetscMin(h[0], PetscMin(h[1], h[2])), aspect = PetscMin(PetscMax(h[0], PetscMax(h[1], h[2])) / shortest, ceiling);
    const double mass = grid->lambda * GridMaterial(grid, &grid->sigma, at) * PetscSqr(shortest) / GridMaterial(grid, &grid->kappa, at);

    leastMass = PetscMin(leastMass, mass);
    sums[0] += aspect * aspect * aspect;
    sums[1] += 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &leastMass, 1, MPI_DOUBLE, MPI_MIN, grid->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, grid->comm));
  PetscCallMPI(MPI_Bcast(sums, 2, MPI_DOUBLE, 0, grid->comm)); /* MPI does not promise all ranks the same rounding */
  *survey = (Survey){leastMass > 0 ? 1 / sqrt(leastMass) : INFINITY, cbrt(sums[0] / sums[1])};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The widest element of an axis over its narrowest, on the axis where that is most */
static double Grading(const Grid *grid)
{
  double grading = 1, widths[2];

  for (int a = 0; a < 3; a++) {
    GridWidthRange(grid, a, widths);
    grading = PetscMax(grading, widths[1] / widths[0]);
  }
  return grading;
}

static PetscErrorCode ChooseIterative(const Grid *grid, const char whyNotDirect[], Choice *choice)
{
  Survey survey = {0};
  char  *reason = choice->reason;

  PetscFunctionBegin;
  PetscCall(SurveyElements(grid, &survey));
  const double degree = (double)grid->degree;
  const bool   isThin = degree > 1 && survey.aspect > 3;
  /* The stronger methods cost more beside a MatMult at low degree, and condsem_multiscale more than condsem_twolevel */
  const double shortReach = degree == 1 ? 8 : (isThin ? 20 : 6) / pow(degree, 1.2);
  const bool   isSmall = degree <= 2 && survey.aspect <= 3 && PetscMax(grid->axis[0].elements, PetscMax(grid->axis[1].elements, grid->axis[2].elements)) <= 8;

  if (survey.reach < shortReach) {
    choice->method = METHOD_DIAGONAL;
    PetscCall(PetscSNPrintf(reason, sizeof(choice->reason), "%s, and lambda is so large that sqrt(kappa / (lambda sigma)) spans only %.2g elements",
                            whyNotDirect, survey.reach));
  } else if (isSmall) {
    choice->method = METHOD_DIAGONAL;
    PetscCall(PetscSNPrintf(reason, sizeof(choice->reason), "%s, and the grid is too small for a coarse problem to pay", whyNotDirect));
  } else if (degree == 1) {
    choice->method = METHOD_MULTISCALE;
    PetscCall(PetscSNPrintf(reason, sizeof(choice->reason), "%s, and the degree is 1", whyNotDirect));
  } else {
    choice->method = isThin ? METHOD_MULTISCALE : METHOD_TWO_LEVEL;
    PetscCall(PetscSNPrintf(reason, sizeof(choice->reason), "%s, and the elements are %s, with a mean aspect ratio of %.3g", whyNotDirect,
                            isThin ? "thin" : "near to cubes", survey.aspect));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The operator is up to date. */
PetscErrorCode ChooseMethod(const Operator *op, Choice *choice)
{
  const char *whyNotDirect;

  PetscFunctionBegin;
  if (!OperatorIsTransformed(op)) {
    *choice = (Choice){.method = METHOD_DIAGONAL, .reason = "the others need -condsem_operator tpt"};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FDMWhyNotDirect(op->grid, &whyNotDirect));
  /* On a strongly graded grid the direct solver loses digits, which an iteration or two win back */
  *choice = (Choice){METHOD_DIRECT, !whyNotDirect && Grading(op->grid) <= 1e3, "the problem is a full box of one material, or of layers"};
  if (whyNotDirect) PetscCall(ChooseIterative(op->grid, whyNotDirect, choice));
  PetscFunctionReturn(PETSC_SUCCESS);
}
