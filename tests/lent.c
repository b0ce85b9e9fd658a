/*
  The Mats that the object lends: what is done to them leaves them true, and the object usable

  run: 1,2
*/
#include "support/fixture.h"

static PetscErrorCode CreateFixture(Model *model, Fixture *fixture)
{
  ModelSetCube(model, 3, 2, 2, 2);
  ModelSetTypes(model, "DNRNPP");
  return FixtureCreate(PETSC_COMM_WORLD, model, fixture);
}

static PetscErrorCode Change(int which, Mat A, Vec v)
{
  const PetscInt row = 0;

  switch (which) {
  case 0:
    return MatShift(A, 1);
  case 1:
    return MatScale(A, 2);
  case 2:
    return MatDiagonalSet(A, v, ADD_VALUES);
  case 3:
    return MatDiagonalScale(A, v, v);
  case 4:
    return MatZeroRows(A, 1, &row, 1, NULL, NULL);
  case 5:
    return MatZeroRowsColumns(A, 1, &row, 1, NULL, NULL);
  case 6:
    return MatAXPY(A, 1, A, SAME_NONZERO_PATTERN);
  default:
    return MatSetValue(A, row, row, 1, ADD_VALUES);
  }
}

static PetscErrorCode ChangesAreRefused(void)
{
  Model   model;
  Fixture fixture;
  Mat     A;
  Vec     x, y;

  PetscCall(UseOptions("-ksp_rtol 1e-13"));
  PetscCall(CreateFixture(&model, &fixture));
  PetscCall(CondSEMGetOperator(fixture.sem, &A));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSet(x, 2));
  for (int which = 0; which < 8; which++) {
    NoteTrial("change %d", which);
    ExpectError(Change(which, A, x), "cannot be changed in this way");
    PetscCall(MatMult(A, x, y));
    PetscCall(FixtureCheckSolve(&fixture));
  }
  for (int isNodal = 0; isNodal < 2; isNodal++) {
    if (isNodal) PetscCall(CondSEMGetNodalOperator(fixture.sem, &A));
    ExpectError(MatConvert(A, MATAIJ, MAT_INPLACE_MATRIX, &A), "cannot be converted in place");
    PetscCall(FixtureCheckSolve(&fixture));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

/* It takes what PETSc's shells take, and claims symmetry only while it has it */
static PetscErrorCode NodalOperatorKnowsItsSymmetry(void)
{
  for (int which = 0; which < 9; which++) {
    Model     model;
    Fixture   fixture;
    Mat       A, entries;
    PetscBool isKnown, claims, has;

    NoteTrial("change %d", which);
    PetscCall(CreateFixture(&model, &fixture));
    PetscCall(CondSEMGetNodalOperator(fixture.sem, &A));
    PetscCall(FixtureSetNoise(&fixture, NOISE_GUESS, fixture.work));
    if (which == 7) ExpectError(Change(which, A, NULL), "cannot be changed in this way");
    else PetscCall(which == 8 ? MatDiagonalScale(A, fixture.work, NULL) : Change(which, A, fixture.work));
    PetscCall(MatComputeOperator(A, MATAIJ, &entries));
    PetscCall(MatIsTranspose(entries, entries, 1e-12, &has));
    PetscCall(MatIsSymmetricKnown(A, &isKnown, &claims));
    Expect(has == (which != 4 && which != 8), "It is %ssymmetric", has ? "" : "not ");
    Expect(which == 7 || which == 3 || (isKnown && claims) == has, "It claims otherwise");
    PetscCall(MatDestroy(&entries));
    PetscCall(FixtureDestroy(&fixture));
  }
  return 0;
}

static PetscErrorCode NodalOperatorHasItsDM(void)
{
  CondSEM sem;
  Mat     A;
  DM      found, dm;

  PetscCall(CondSEMCreate(PETSC_COMM_WORLD, &sem));
  PetscCall(CondSEMGetNodalOperator(sem, &A));
  PetscCall(MatGetDM(A, &found));
  PetscCall(CondSEMGetDM(sem, &dm));
  Expect(found == dm, "The nodal operator lacks the DM");
  PetscCall(CondSEMDestroy(&sem));
  return 0;
}

static PetscErrorCode AssembledStaysPositive(void)
{
  Model   model;
  Fixture fixture;

  PetscCall(CreateFixture(&model, &fixture));
  for (int lambda = 0; lambda < 3; lambda++) {
    Mat       P;
    PetscBool isKnown, isSPD;

    PetscCall(CondSEMSetLambda(fixture.sem, lambda));
    PetscCall(CondSEMGetAssembledOperator(fixture.sem, &P));
    PetscCall(MatIsSPDKnown(P, &isKnown, &isSPD));
    Expect(isKnown && isSPD, "It is not known as SPD after %d changes", lambda);
  }
  PetscCall(FixtureDestroy(&fixture));
  return 0;
}

TEST_MAIN(TEST(ChangesAreRefused), TEST(NodalOperatorKnowsItsSymmetry), TEST(NodalOperatorHasItsDM), TEST(AssembledStaysPositive))
