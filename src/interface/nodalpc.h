/* -pc_type condsem */
#pragma once

#include "interface/condsemimpl.h"

/* nodalpc.c */
PetscErrorCode PCCreate_CondSEM(PC);

/* hostgrid.c */
PetscErrorCode HostGridCreateCondSEM(PC, DM, CondSEM *);
PetscErrorCode HostGridConnect(Grid *, DM, Vec host, Vec *nodal, VecScatter *);
