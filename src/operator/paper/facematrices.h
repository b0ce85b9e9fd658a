/* The dense part of the paper's MMC. Its matrices are the operator's methodData. */
#pragma once

#include "operator/operator.h"

PetscErrorCode FaceMatricesUpdate(Operator *, bool newMaterials);
PetscErrorCode FaceMatricesSubtract(Operator *, Vec x, Vec y);
PetscErrorCode FaceMatricesDestroy(Operator *);
