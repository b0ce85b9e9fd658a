#include "scene.h"

const PetscInt  sceneCounts[3]   = {4, 3, 3};
const PetscReal sceneEdges[3][5] = {{0, 0.2, 0.45, 0.7, 1}, {0, 0.4, 0.65, 1}, {0, 0.3, 0.7, 1}};

SceneElement SceneGetElement(int number)
{
  SceneElement e = {.at = {number % 4, number / 4 % 3, number / 12}};

  for (int a = 0; a < 3; a++) {
    e.lower[a] = sceneEdges[a][e.at[a]];
    e.upper[a] = sceneEdges[a][e.at[a] + 1];
  }
  return e;
}

int SceneLabel(const Scene *scene, const int at[3])
{
  PetscInt i[3];

  for (int a = 0; a < 3; a++) {
    i[a] = (at[a] + sceneCounts[a]) % sceneCounts[a];
    if (i[a] != at[a] && !(scene->periodic >> a & 1)) return SCENE_OUTSIDE;
  }
  if (!scene->masked) return 0;
  if (i[0] == 3 && i[1] == 2) return 2;
  return i[0] == 1 && i[1] == 1 && i[2] == 1;
}

/* -1 if the face is no boundary of a kept element */
int SceneFaceBoundary(const Scene *scene, SceneElement e, int side)
{
  if (SceneLabel(scene, e.at)) return -1;
  e.at[side / 2] += side % 2 ? 1 : -1;
  const int label = SceneLabel(scene, e.at);

  return label == SCENE_OUTSIDE ? side : label ? CONDSEM_WALL(label) : -1;
}

bool SceneHolds(const Scene *scene, const PetscReal x[3])
{
  for (int number = 0; number < SCENE_ELEMENTS; number++) {
    const SceneElement e      = SceneGetElement(number);
    bool               inside = !SceneLabel(scene, e.at);

    for (int a = 0; a < 3; a++) inside &= (e.lower[a] <= x[a] && x[a] <= e.upper[a]) || (scene->periodic >> a & 1 && x[a] == 0 && e.upper[a] == 1);
    if (inside) return true;
  }
  return false;
}

/* The labels if value is NULL */
static PetscErrorCode CreateElementVec(const Scene *scene, PetscReal (*value)(const int[3]), Vec *v)
{
  DM             dm;
  DMDALocalInfo  info;
  PetscScalar ***values;

  PetscCall(CondSEMGetElementDM(scene->sem, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscCall(DMCreateGlobalVector(dm, v));
  PetscCall(DMDAVecGetArray(dm, *v, &values));
  for (PetscInt k = info.zs; k < info.zs + info.zm; k++) {
    for (PetscInt j = info.ys; j < info.ys + info.ym; j++) {
      for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
        const int at[3] = {(int)i, (int)j, (int)k}, label = SceneLabel(scene, at);

        values[k][j][i] = !value ? label : label ? NAN : value(at);
      }
    }
  }
  PetscCall(DMDAVecRestoreArray(dm, *v, &values));
  return 0;
}

PetscErrorCode SceneCreate(Scene *scene)
{
  Vec label;

  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &scene->sem));
  PetscCall(CondSEMSetDegree(scene->sem, scene->degree));
  for (PetscInt a = 0; a < 3; a++) {
    PetscCall(CondSEMSetAxis(scene->sem, a, sceneCounts[a], sceneEdges[a]));
    if (scene->periodic >> a & 1) PetscCall(CondSEMSetBoundary(scene->sem, 2 * a, CONDSEM_PERIODIC, 0));
  }
  PetscCall(CondSEMGetDM(scene->sem, &scene->dm));
  if (!scene->masked) return 0;
  PetscCall(CreateElementVec(scene, NULL, &label));
  PetscCall(CondSEMSetMask(scene->sem, label));
  PetscCall(VecDestroy(&label));
  return 0;
}

PetscReal SceneKappa(const int at[3])
{
  return pow(10, (at[0] + 2 * at[1] + at[0] * at[2]) % 3 - 1);
}

PetscReal SceneSigma(const int at[3])
{
  return (at[0] + at[1] + 2 * at[2]) % 4;
}

PetscErrorCode SceneSetCoefficients(const Scene *scene, PetscReal (*kappa)(const int[3]), PetscReal (*sigma)(const int[3]))
{
  Vec kappaVec, sigmaVec;

  PetscCall(CreateElementVec(scene, kappa, &kappaVec));
  PetscCall(CreateElementVec(scene, sigma, &sigmaVec));
  PetscCall(CondSEMSetCoefficients(scene->sem, kappaVec, sigmaVec));
  PetscCall(VecDestroy(&kappaVec));
  PetscCall(VecDestroy(&sigmaVec));
  return 0;
}

PetscReal SceneSine(int axis, int order, PetscReal x)
{
  return pow(2 * PETSC_PI, order) * sin(2 * PETSC_PI * x + 0.4 + 0.7 * axis + order * PETSC_PI / 2);
}

PetscReal SceneWaveAt(SceneWave wave, const PetscReal x[3])
{
  for (int a = 0; a < 3; a++) wave.factor *= SceneSine(a, wave.order[a], x[a]);
  return wave.factor;
}

PetscReal SceneBoxIntegral(SceneWave wave, SceneElement e, int side)
{
  for (int a = 0; a < 3; a++) {
    if (side >= 0 && a == side / 2) wave.factor *= SceneSine(a, wave.order[a], side % 2 ? e.upper[a] : e.lower[a]);
    else wave.factor *= SceneSine(a, wave.order[a] - 1, e.upper[a]) - SceneSine(a, wave.order[a] - 1, e.lower[a]);
  }
  return wave.factor;
}

/* A periodic side counts where kept elements meet across it */
PetscReal SceneBoundaryIntegral(const Scene *scene, int boundary, SceneWave wave, bool normalDerivative)
{
  PetscReal sum = 0;

  for (int face = 0; face < 6 * SCENE_ELEMENTS; face++) {
    const SceneElement e    = SceneGetElement(face / 6);
    const int          side = face % 6, normal = side / 2, found = SceneFaceBoundary(scene, e, side);
    const bool         joined = found < 0 && !SceneLabel(scene, e.at) && e.at[normal] == (side % 2 ? sceneCounts[normal] - 1 : 0);
    SceneWave          term   = wave;

    term.order[normal] += normalDerivative;
    if ((joined ? side : found) == boundary) sum += (normalDerivative && side % 2 == 0 ? -1 : 1) * SceneBoxIntegral(term, e, side);
  }
  return sum;
}

PetscErrorCode SceneCreateWave(const Scene *scene, SceneWave wave, Vec *v)
{
  const PetscScalar *x;
  PetscScalar       *values;
  PetscInt           count;
  Vec                coordinates;

  PetscCall(DMCreateGlobalVector(scene->dm, v));
  PetscCall(DMGetCoordinates(scene->dm, &coordinates));
  PetscCall(VecGetLocalSize(*v, &count));
  PetscCall(VecGetArrayRead(coordinates, &x));
  PetscCall(VecGetArray(*v, &values));
  for (ptrdiff_t i = 0; i < count; i++) values[i] = SceneHolds(scene, x + 3 * i) ? SceneWaveAt(wave, x + 3 * i) : NAN;
  PetscCall(VecRestoreArray(*v, &values));
  PetscCall(VecRestoreArrayRead(coordinates, &x));
  return 0;
}

PetscErrorCode SceneDistance(const Scene *scene, Vec v, SceneWave wave, PetscReal *distance)
{
  const PetscScalar *values, *wanted;
  PetscInt           count;
  Vec                exact;

  PetscCall(SceneCreateWave(scene, wave, &exact));
  PetscCall(VecGetLocalSize(v, &count));
  PetscCall(VecGetArrayRead(v, &values));
  PetscCall(VecGetArrayRead(exact, &wanted));
  *distance = 0;
  for (PetscInt i = 0; i < count; i++) {
    Expect(isnan(wanted[i]) ? values[i] == 0 : isfinite(values[i]), "Node %" PetscInt_FMT " has the value %g", i, values[i]);
    if (!isnan(wanted[i])) *distance = fmax(*distance, fabs(values[i] - wanted[i]));
  }
  PetscCall(VecRestoreArrayRead(exact, &wanted));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCall(VecDestroy(&exact));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, distance, 1, MPIU_REAL, MPIU_MAX, PETSC_COMM_WORLD));
  return 0;
}
