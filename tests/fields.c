/*
  Work on nodal Vecs, against the exact values of a product of sines.

  run: 1,3
  long: 8
*/
#include "support/scene.h"

static const SceneWave sines = {.factor = 1};

static PetscErrorCode Sines(const PetscReal x[3], PetscScalar *value, void *scene)
{
  *value = SceneWaveAt(sines, x);
  return !SceneHolds(scene, x);
}

static PetscErrorCode FailInOneCorner(const PetscReal x[3], PetscScalar *value, void *context)
{
  (void)context;
  *value = 7;
  return x[0] + x[1] + x[2] == 0;
}

static PetscErrorCode TestEvaluateAndIntegrate(Scene *scene, Vec u, Vec v)
{
  PetscReal distance, wanted = 0, integral;

  PetscCall(VecSet(v, 5));
  PetscCall(CondSEMEvaluate(scene->sem, Sines, scene, v));
  ExpectError(CondSEMEvaluate(scene->sem, FailInOneCorner, NULL, v), "failed with error 1 at (0, 0, 0)");
  PetscCall(SceneDistance(scene, v, sines, &distance));
  ExpectNear(distance, 0, 1e-15);
  for (int number = 0; number < SCENE_ELEMENTS; number++)
    if (!SceneLabel(scene, SceneGetElement(number).at)) wanted += SceneBoxIntegral(sines, SceneGetElement(number), -1);
  PetscCall(CondSEMIntegrate(scene->sem, u, &integral));
  ExpectNear(integral, wanted, 1e-14);
  PetscCall(VecCopy(u, v));
  PetscCall(CondSEMComputeLoad(scene->sem, v, v));
  PetscCall(VecSum(v, &integral));
  ExpectNear(integral, wanted, 1e-14);
  return 0;
}

static bool IsPeriodic(const Scene *scene, int boundary)
{
  return boundary < 6 && scene->periodic >> boundary / 2 & 1;
}

/* The nodes that are copied are those that get a flux, and the flux sums to the integral over the boundary */
static PetscErrorCode TestBoundary(const Scene *scene, int boundary, Vec g, Vec v)
{
  const PetscScalar *given, *loads, *copies;
  PetscScalar        sum;
  PetscInt           count;
  Vec                F;

  ExpectError(CondSEMAddFlux(scene->sem, boundary, g, v), "a flux needs it to be neumann or robin");
  if (IsPeriodic(scene, boundary)) {
    ExpectError(CondSEMCopyBoundary(scene->sem, boundary, g, v), "periodic");
    return 0;
  }
  PetscCall(DMCreateGlobalVector(scene->dm, &F));
  PetscCall(VecSet(v, 5));
  PetscCall(CondSEMCopyBoundary(scene->sem, boundary, g, v));
  PetscCall(CondSEMSetBoundary(scene->sem, boundary, CONDSEM_NEUMANN, 0));
  for (int round = 0; round < 2; round++) PetscCall(CondSEMAddFlux(scene->sem, boundary, g, F));
  PetscCall(VecSum(F, &sum));
  ExpectNear(sum, 2 * SceneBoundaryIntegral(scene, boundary, sines, false), 1e-14);
  PetscCall(VecGetLocalSize(v, &count));
  PetscCall(VecGetArrayRead(g, &given));
  PetscCall(VecGetArrayRead(F, &loads));
  PetscCall(VecGetArrayRead(v, &copies));
  for (PetscInt i = 0; i < count; i++) ExpectNear(copies[i], loads[i] == 0 ? 5 : given[i], 0);
  PetscCall(VecRestoreArrayRead(v, &copies));
  PetscCall(VecRestoreArrayRead(F, &loads));
  PetscCall(VecRestoreArrayRead(g, &given));
  PetscCall(VecDestroy(&F));
  return 0;
}

static SceneWave Derivative(int axis, int order)
{
  SceneWave wave = sines;

  wave.order[axis] = order;
  return wave;
}

static PetscErrorCode TestDerivative(const Scene *scene, Vec u, Vec du)
{
  PetscReal distance;

  for (int axis = 0; axis < 3; axis++) {
    PetscCall(CondSEMComputeDerivative(scene->sem, axis, u, du));
    PetscCall(SceneDistance(scene, du, Derivative(axis, 1), &distance));
    ExpectNear(distance, 0, 1e-9);
  }
  return 0;
}

/* The integral of the square of a derivative of the sines over an element, or over one of its sides */
static PetscReal IntegrateSquare(SceneWave wave, SceneElement e, int side)
{
  PetscReal product = 1;

  for (int a = 0; a < 3; a++) {
    const int       n    = wave.order[a];
    const PetscReal ends = SceneSine(a, n, e.upper[a]) * SceneSine(a, n - 1, e.upper[a]) - SceneSine(a, n, e.lower[a]) * SceneSine(a, n - 1, e.lower[a]);

    if (side >= 0 && side / 2 == a) product *= PetscSqr(SceneSine(a, n, side % 2 ? e.upper[a] : e.lower[a]));
    else product *= (pow(2 * PETSC_PI, 2 * n) * (e.upper[a] - e.lower[a]) + ends) / 2;
  }
  return product;
}

/* For v_a = (a + 1) du/dx_a, the weak divergence against u is minus the integral of v . grad u */
static PetscErrorCode TestDivergence(Scene *scene, Vec F)
{
  PetscReal wanted = 0, product;
  Vec       v[3], u;

  for (int a = 0; a < 3; a++) {
    SceneWave wave = Derivative(a, 1);

    for (int number = 0; number < SCENE_ELEMENTS; number++)
      if (!SceneLabel(scene, SceneGetElement(number).at)) wanted -= (a + 1) * IntegrateSquare(wave, SceneGetElement(number), -1);
    wave.factor = a + 1;
    PetscCall(SceneCreateWave(scene, wave, &v[a]));
  }
  PetscCall(DMCreateGlobalVector(scene->dm, &u));
  PetscCall(CondSEMEvaluate(scene->sem, Sines, scene, u));
  PetscCall(CondSEMComputeWeakDivergence(scene->sem, v, F));
  PetscCall(VecDot(F, u, &product));
  ExpectNear(product, wanted, 1e-11);
  PetscCall(VecSum(F, &product));
  ExpectNear(product, 0, 1e-12);
  for (int a = 0; a < 3; a++) PetscCall(VecDestroy(&v[a]));
  PetscCall(VecDestroy(&u));
  return 0;
}

/* u . A u is the energy, with coefficients that jump and a Robin term on each boundary */
static PetscErrorCode TestNodalOperator(Scene *scene, Vec u, Vec Au)
{
  const PetscReal lambda = 3;
  PetscReal       wanted = 0, energy;
  Vec             finite;
  Mat             A;

  PetscCall(CondSEMGetNodalOperator(scene->sem, &A)); /* it must follow what comes now */
  PetscCall(CondSEMSetLambda(scene->sem, lambda));
  PetscCall(SceneSetCoefficients(scene, SceneKappa, SceneSigma));
  for (int boundary = 0; boundary < SCENE_BOUNDARIES; boundary++)
    if (!IsPeriodic(scene, boundary)) PetscCall(CondSEMSetBoundary(scene->sem, boundary, CONDSEM_ROBIN, boundary + 1));
  for (int number = 0; number < SCENE_ELEMENTS; number++) {
    const SceneElement e = SceneGetElement(number);

    if (SceneLabel(scene, e.at)) continue;
    wanted += lambda * SceneSigma(e.at) * IntegrateSquare(sines, e, -1);
    for (int a = 0; a < 3; a++) wanted += SceneKappa(e.at) * IntegrateSquare(Derivative(a, 1), e, -1);
    for (int side = 0; side < 6; side++) wanted += (SceneFaceBoundary(scene, e, side) + 1) * IntegrateSquare(sines, e, side);
  }
  PetscCall(DMCreateGlobalVector(scene->dm, &finite));
  PetscCall(CondSEMEvaluate(scene->sem, Sines, scene, finite));
  PetscCall(MatMult(A, u, Au));
  PetscCall(VecDot(finite, Au, &energy));
  ExpectNear(energy, wanted, 1e-11);
  PetscCall(VecDestroy(&finite));
  return 0;
}

/* Against the matrix that is formed column by column */
static PetscErrorCode ExpectRightDiagonal(Mat A)
{
  Mat       dense;
  Vec       diagonal, wanted;
  PetscReal distance;

  PetscCall(MatComputeOperator(A, MATDENSE, &dense));
  PetscCall(MatCreateVecs(A, &diagonal, &wanted));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(MatGetDiagonal(dense, wanted));
  PetscCall(VecAXPY(diagonal, -1, wanted));
  PetscCall(VecNorm(diagonal, NORM_1, &distance));
  ExpectNear(distance, 0, 1e-11);
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecDestroy(&wanted));
  PetscCall(MatDestroy(&dense));
  return 0;
}

/* The Mat outlives its object */
static PetscErrorCode TestDiagonal(Scene scene)
{
  Mat A;

  PetscCall(SceneCreate(&scene));
  PetscCall(CondSEMSetLambda(scene.sem, 3));
  PetscCall(SceneSetCoefficients(&scene, SceneKappa, SceneSigma));
  PetscCall(CondSEMSetBoundary(scene.sem, CONDSEM_XMAX, CONDSEM_ROBIN, 2));
  PetscCall(CondSEMSetBoundary(scene.sem, CONDSEM_WALL(1), CONDSEM_ROBIN, 7));
  PetscCall(CondSEMGetNodalOperator(scene.sem, &A));
  PetscCall(PetscObjectReference((PetscObject)A));
  PetscCall(CondSEMDestroy(&scene.sem));
  PetscCall(ExpectRightDiagonal(A));
  PetscCall(MatDestroy(&A));
  return 0;
}

/* With one element along a periodic axis, a node meets itself */
static PetscErrorCode TestDiagonalOfOnePeriodicElement(PetscInt degree)
{
  CondSEM sem;
  Mat     A;

  PetscCall(CondSEMCreate(PETSC_COMM_SELF, &sem));
  PetscCall(CondSEMSetDegree(sem, degree));
  for (PetscInt a = 0; a < 3; a++) PetscCall(CondSEMSetAxis(sem, a, a ? 1 : 2, sceneEdges[a]));
  PetscCall(CondSEMSetBoundary(sem, CONDSEM_XMIN, CONDSEM_PERIODIC, 0));
  PetscCall(CondSEMSetBoundary(sem, CONDSEM_ZMIN, CONDSEM_PERIODIC, 0));
  PetscCall(CondSEMGetNodalOperator(sem, &A));
  PetscCall(ExpectRightDiagonal(A));
  PetscCall(CondSEMDestroy(&sem));
  return 0;
}

/* Points on all faces, edges and vertices, walls among them, and between */
static PetscErrorCode FindInterpolationError(const Scene *scene, Vec u, PetscReal *error)
{
  PetscReal   points[9 * 7 * 7][3];
  PetscScalar values[9 * 7 * 7];
  PetscInt    n = 0;

  for (int number = 0; number < 9 * 7 * 7; number++) {
    const int i[3] = {number % 9, number / 9 % 7, number / 63};

    for (int a = 0; a < 3; a++) points[n][a] = i[a] % 2 ? 0.37 * sceneEdges[a][i[a] / 2] + 0.63 * sceneEdges[a][i[a] / 2 + 1] : sceneEdges[a][i[a] / 2];
    PetscReal wrapped[3];

    for (int a = 0; a < 3; a++) wrapped[a] = scene->periodic >> a & 1 ? fmod(points[n][a], 1) : points[n][a];
    n += SceneHolds(scene, wrapped);
  }
  PetscCall(CondSEMInterpolate(scene->sem, u, n, points[0], values));
  *error = 0;
  for (PetscInt i = 0; i < n; i++) {
    Expect(isfinite(values[i]), "Point %" PetscInt_FMT " has the value %g", i, values[i]);
    *error = fmax(*error, fabs(values[i] - SceneWaveAt(sines, points[i])));
  }
  return 0;
}

static PetscErrorCode TestInterpolation(const Scene *scene, Vec u)
{
  const PetscReal outside[][3] = {{0.1, 0.1, 1 + 1e-9}, {-1e-9, 0.5, 0.5}, {0.1, NAN, 0.1}, {INFINITY, 0, 0}, {0.3, 0.5, 0.5}, {0.7 + 1e-9, 0.9, 0.3}};
  PetscReal       error;

  PetscCall(FindInterpolationError(scene, u, &error));
  ExpectNear(error, 0, 1e-11);
  PetscCall(CondSEMInterpolate(scene->sem, u, 0, NULL, NULL));
  for (int i = 0; i < (scene->masked ? 6 : 4); i++) {
    PetscScalar values[2] = {5, 5};

    ExpectError(CondSEMInterpolate(scene->sem, u, 2, (PetscReal[]){0, 0, 0, outside[i][0], outside[i][1], outside[i][2]}, values), "Point 1");
    Expect(values[0] == 5 && values[1] == 5, "A refused call changed the values");
  }
  return 0;
}

static PetscErrorCode TestSpectralAccuracy(void)
{
  PetscReal last = 10, error;
  Vec       u;

  for (PetscInt degree = 1; degree <= 11; degree += 2) {
    Scene scene = {degree, .periodic = 2, .masked = true};

    PetscCall(SceneCreate(&scene));
    PetscCall(SceneCreateWave(&scene, sines, &u));
    PetscCall(FindInterpolationError(&scene, u, &error));
    Expect(error < last / 10, "The error falls from %g to %g only, at degree %" PetscInt_FMT, last, error, degree);
    last = error;
    PetscCall(VecDestroy(&u));
    PetscCall(CondSEMDestroy(&scene.sem));
  }
  return 0;
}

/* At degree 2 an element's nodes are its ends and its middle */
static PetscErrorCode FillElementwise(const Scene *scene, PetscScalar inMask, PetscScalar values[], PetscInt *size)
{
  PetscInt first[3], count[3];
  DM       elementDM;

  PetscCall(CondSEMGetElementDM(scene->sem, &elementDM));
  PetscCall(DMDAGetCorners(elementDM, &first[0], &first[1], &first[2], &count[0], &count[1], &count[2]));
  *size = 27 * count[0] * count[1] * count[2];
  for (PetscInt q = 0; q < *size; q++) {
    int       at[3];
    PetscReal x[3];

    for (PetscInt a = 0, node = q % 27, element = q / 27; a < 3; node /= 3, element /= count[a++]) {
      at[a] = (int)(first[a] + element % count[a]);
      x[a]  = sceneEdges[a][at[a]] + (sceneEdges[a][at[a] + 1] - sceneEdges[a][at[a]]) * (PetscReal)(node % 3) / 2;
    }
    values[q] = SceneLabel(scene, at) ? inMask : SceneWaveAt(sines, x);
  }
  return 0;
}

static PetscErrorCode TestElementwise(Scene scene)
{
  PetscScalar values[27 * SCENE_ELEMENTS], wanted[27 * SCENE_ELEMENTS] = {0}, sum, total = 0;
  PetscReal   distance;
  PetscInt    size;
  Vec         u;

  PetscCall(SceneCreate(&scene));
  PetscCall(SceneCreateWave(&scene, sines, &u));
  PetscCall(FillElementwise(&scene, NAN, values, &size));
  PetscCall(FillElementwise(&scene, 0, wanted, &size));
  PetscCall(CondSEMCopyToElements(scene.sem, u, values));
  for (PetscInt q = 0; q < size; q++) ExpectNear(values[q], wanted[q], 1e-14);
  PetscCall(FillElementwise(&scene, NAN, values, &size));
  PetscCall(VecSet(u, 5));
  PetscCall(CondSEMCopyFromElements(scene.sem, values, INSERT_VALUES, u));
  PetscCall(SceneDistance(&scene, u, sines, &distance));
  ExpectNear(distance, 0, 1e-14);

  /* Adding is the transpose of copying out */
  Vec added;

  for (PetscInt q = 0; q < size; q++) {
    values[q] += (PetscScalar)(q % 7);
    if (!isnan(values[q])) total += values[q] * wanted[q];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
  PetscCall(VecDuplicate(u, &added));
  for (int round = 0; round < 2; round++) PetscCall(CondSEMCopyFromElements(scene.sem, values, ADD_VALUES, added));
  PetscCall(VecDot(added, u, &sum));
  ExpectNear(sum, 2 * total, 1e-11);
  PetscCall(VecDestroy(&added));
  PetscCall(VecDestroy(&u));
  PetscCall(CondSEMDestroy(&scene.sem));
  return 0;
}

static PetscErrorCode TestErrors(const Scene *scene, Vec u, Vec v)
{
  const PetscReal point[3] = {0, 0, 0};
  CondSEM         sem      = scene->sem;
  PetscScalar     value;
  PetscMPIInt     rank, size;
  Vec             other;

  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, 3, PETSC_DETERMINE, &other));
  ExpectError(CondSEMEvaluate(sem, Sines, NULL, other), "The Vec v");
  ExpectError(CondSEMEvaluate(sem, NULL, NULL, v), "fn is NULL");
  ExpectError(CondSEMCopyBoundary(sem, 0, other, v), "The Vec g");
  ExpectError(CondSEMCopyBoundary(sem, -1, u, v), "boundary is -1");
  ExpectError(CondSEMComputeLoad(sem, u, NULL), "The Vec F");
  ExpectError(CondSEMAddFlux(sem, CONDSEM_WALL(1), v, v), "different Vecs");
  ExpectError(CondSEMComputeDerivative(sem, 3, u, v), "axis is 3");
  ExpectError(CondSEMComputeDerivative(sem, 0, v, v), "different Vecs");
  ExpectError(CondSEMComputeWeakDivergence(sem, (Vec[]){u, other, u}, v), "The Vec v[1]");
  ExpectError(CondSEMComputeWeakDivergence(sem, (Vec[]){u, u, v}, v), "different Vecs");
  ExpectError(CondSEMComputeWeakDivergence(sem, NULL, v), "it is NULL");
  ExpectError(CondSEMCopyToElements(sem, u, NULL), "values is NULL");
  ExpectError(CondSEMCopyFromElements(sem, &value, MAX_VALUES, v), "INSERT_VALUES or ADD_VALUES");
  ExpectError(CondSEMIntegrate(sem, other, &value), "The Vec v");
  ExpectError(CondSEMIntegrate(NULL, u, &value), "not a CondSEM object");
  ExpectError(CondSEMInterpolate(sem, u, -1, point, &value), "number of points is -1");
  ExpectError(CondSEMInterpolate(sem, u, 1, NULL, &value), "xyz is NULL");
  ExpectError(CondSEMComputeFlow(sem, -2, v, u, &value), "boundary is -2");
  ExpectError(CondSEMComputeFlow(sem, 0, v, other, &value), "The Vec u");
  PetscCall(VecDestroy(&other));

  /* Wrong on one rank only */
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  if (size == 1) return 0;
  ExpectError(CondSEMInterpolate(sem, u, 1, (PetscReal[]){0, 0, rank ? 0.1 : 0}, &value), "the same points");
  ExpectError(CondSEMComputeDerivative(sem, rank > 0, u, v), "the same axis");
  ExpectError(CondSEMIntegrate(sem, u, rank ? NULL : &value), "integral is NULL");
  return 0;
}

static PetscErrorCode UseEverything(Scene *scene, Vec u, Vec v)
{
  PetscScalar values[27 * SCENE_ELEMENTS];
  Mat         A;

  PetscCall(CondSEMEvaluate(scene->sem, Sines, scene, u));
  PetscCall(CondSEMCopyBoundary(scene->sem, CONDSEM_WALL(1), u, v));
  PetscCall(CondSEMComputeLoad(scene->sem, u, v));
  PetscCall(CondSEMAddFlux(scene->sem, CONDSEM_XMIN, u, v));
  PetscCall(CondSEMComputeFlow(scene->sem, CONDSEM_WALL(2), v, u, values));
  PetscCall(CondSEMComputeDerivative(scene->sem, 1, u, v));
  PetscCall(CondSEMComputeWeakDivergence(scene->sem, (Vec[]){u, u, u}, v));
  PetscCall(CondSEMCopyToElements(scene->sem, u, values));
  PetscCall(CondSEMCopyFromElements(scene->sem, values, INSERT_VALUES, v));
  PetscCall(CondSEMIntegrate(scene->sem, u, values));
  PetscCall(CondSEMInterpolate(scene->sem, u, 1, (PetscReal[]){0.1, 0.2, 0.3}, values));
  PetscCall(CondSEMGetNodalOperator(scene->sem, &A));
  PetscCall(MatMult(A, u, v));
  return 0;
}

static int allocations;
static PetscErrorCode (*allocate)(size_t, PetscBool, int, const char[], const char[], void **);

static PetscErrorCode CountAllocation(size_t bytes, PetscBool clear, int line, const char function[], const char file[], void **result)
{
  allocations++;
  return allocate(bytes, clear, line, function, file, result);
}

static PetscErrorCode TestSecondRoundAllocatesNothing(void)
{
  Scene scene = {2, .periodic = 4, .masked = true};
  Vec   u, v;

  PetscCall(SceneCreate(&scene));
  PetscCall(CondSEMSetBoundary(scene.sem, CONDSEM_XMIN, CONDSEM_NEUMANN, 0));
  PetscCall(DMCreateGlobalVector(scene.dm, &u));
  PetscCall(DMCreateGlobalVector(scene.dm, &v));
  allocate      = PetscTrMalloc;
  PetscTrMalloc = CountAllocation;
  PetscCall(UseEverything(&scene, u, v));
  const int inFirstRound = allocations;

  PetscCall(UseEverything(&scene, u, v));
  PetscTrMalloc = allocate;
  Expect(inFirstRound > 0 && allocations == inFirstRound, "%d allocations, then %d more", inFirstRound, allocations - inFirstRound);
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&v));
  PetscCall(CondSEMDestroy(&scene.sem));
  return 0;
}

static PetscErrorCode TestScene(Scene scene)
{
  Vec u, v;

  PetscCall(SceneCreate(&scene));
  PetscCall(SceneCreateWave(&scene, sines, &u));
  PetscCall(VecDuplicate(u, &v));
  PetscCall(TestErrors(&scene, u, v));
  PetscCall(TestEvaluateAndIntegrate(&scene, u, v));
  for (int boundary = 0; boundary < SCENE_BOUNDARIES; boundary++) PetscCall(TestBoundary(&scene, boundary, u, v));
  PetscCall(TestDerivative(&scene, u, v));
  PetscCall(TestDivergence(&scene, v));
  PetscCall(TestNodalOperator(&scene, u, v));
  PetscCall(TestInterpolation(&scene, u));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&v));
  PetscCall(CondSEMDestroy(&scene.sem));
  return 0;
}

int main(int argc, char **argv)
{
  const Scene shapes[] = {{.masked = false}, {.masked = true}, {.periodic = 5, .masked = true}, {.periodic = 7}};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(shapes); i++) {
    PetscCall(TestScene((Scene){.degree = 13, .periodic = shapes[i].periodic, .masked = shapes[i].masked}));
    PetscCall(TestElementwise((Scene){.degree = 2, .periodic = shapes[i].periodic, .masked = shapes[i].masked}));
  }
  PetscCall(TestDiagonal((Scene){2, .periodic = 2, .masked = true}));
  for (PetscInt degree = 1; degree <= 3; degree++) PetscCall(TestDiagonalOfOnePeriodicElement(degree));
  PetscCall(TestSpectralAccuracy());
  PetscCall(TestSecondRoundAllocatesNothing());
  PetscCall(PetscFinalize());
  return 0;
}
