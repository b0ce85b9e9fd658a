/* Everything that differs between the PETSc releases from 3.18 on */
#pragma once

#include <condsem.h>
#include <float.h>
#include <petsc/private/petscimpl.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "CondSEM needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#if PETSC_VERSION_LT(3, 22, 0)
  #define PETSC_CURRENT PETSC_DEFAULT
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *OptionItems;
#else
typedef PetscOptionItems                      OptionItems;
#endif

#if PETSC_VERSION_LT(3, 24, 0)
  #define OperationCast(function) ((void (*)(void))(function))
#else
  #define OperationCast(function) ((PetscErrorCodeFn *)(function))
#endif

#if PETSC_VERSION_LT(3, 23, 0)
  #define ContainerOwnPointer(container) PetscContainerSetUserDestroy(container, PetscContainerUserDestroyDefault)
#else
  #define ContainerOwnPointer(container) PetscContainerSetCtxDestroy(container, PetscCtxDestroyDefault)
#endif

#if PETSC_VERSION_LT(3, 26, 0)
typedef KSPGMRESCGSRefinementType CGSRefinement;
typedef PetscErrorCode (*Orthogonalization)(KSP, PetscInt);
  #define KSPOrthogonalizationGet                  KSPGMRESGetOrthogonalization
  #define KSPOrthogonalizationSet                  KSPGMRESSetOrthogonalization
  #define KSPOrthogonalizationGetCGSRefinementType KSPGMRESGetCGSRefinementType
  #define KSPOrthogonalizationSetCGSRefinementType KSPGMRESSetCGSRefinementType
#else
typedef KSPOrthogonalizationCGSRefinementType CGSRefinement;
typedef KSPOrthogonalizationFn               *Orthogonalization;
  #define KSPGetDiagonalScale(ksp, isScaled) (*(isScaled) = PETSC_FALSE, PETSC_SUCCESS) /* a KSP no longer scales */
#endif

#if PETSC_VERSION_LT(3, 23, 0)
  #define FORTRAN_STUB_HEADER "petsc/private/fortranimpl.h"
#else
  #define FORTRAN_STUB_HEADER "petsc/private/ftnimpl.h"
#endif
