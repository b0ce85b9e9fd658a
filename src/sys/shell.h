/* What the library's MatShells refuse */
#pragma once

#include "sys/compat.h"

PetscErrorCode MatShellRefuseEntries(Mat);
PetscErrorCode MatShellRefuseChanges(Mat);
PetscErrorCode MatShellFollowSymmetry(Mat);
