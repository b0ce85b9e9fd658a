/*
  A scene whose every integral is known: 4 x 3 x 3 uneven elements on the unit cube, and a product of three sines of period 1. The
  mask makes wall 1 around an obstacle, and wall 2 around a column that touches four sides.
*/
#pragma once

#include "expect.h"
#include <stdbool.h>

enum {
  SCENE_ELEMENTS   = 36,
  SCENE_BOUNDARIES = 8,
  SCENE_OUTSIDE    = -1
};

typedef struct {
  PetscInt degree;
  int      periodic; /* one bit for each axis */
  bool     masked;
  CondSEM  sem;
  DM       dm;
} Scene;

typedef struct {
  int       at[3];
  PetscReal lower[3], upper[3];
} SceneElement;

/* factor times a derivative of the product of sines, with an order for each axis */
typedef struct {
  PetscReal factor;
  int       order[3];
} SceneWave;

extern const PetscInt  sceneCounts[3];
extern const PetscReal sceneEdges[3][5];

/* Makes sem and dm from the other members */
PetscErrorCode SceneCreate(Scene *);
SceneElement   SceneGetElement(int number);
int            SceneLabel(const Scene *, const int at[3]);
int            SceneFaceBoundary(const Scene *, SceneElement, int side);
bool           SceneHolds(const Scene *, const PetscReal x[3]);

/* Coefficients that differ from element to element. Removed elements get NaN. */
PetscReal      SceneKappa(const int at[3]);
PetscReal      SceneSigma(const int at[3]);
PetscErrorCode SceneSetCoefficients(const Scene *, PetscReal (*kappa)(const int[3]), PetscReal (*sigma)(const int[3]));

/* Order -1 is the antiderivative */
PetscReal SceneSine(int axis, int order, PetscReal x);
PetscReal SceneWaveAt(SceneWave, const PetscReal x[3]);
PetscReal SceneBoxIntegral(SceneWave, SceneElement, int sideOrMinusOne);
PetscReal SceneBoundaryIntegral(const Scene *, int boundary, SceneWave, bool normalDerivative);

/* A new Vec. Nodes inside the mask get NaN, which must never be read. */
PetscErrorCode SceneCreateWave(const Scene *, SceneWave, Vec *);
/* The largest distance from the wave at the kept nodes; v must be 0 at the others */
PetscErrorCode SceneDistance(const Scene *, Vec v, SceneWave, PetscReal *);
