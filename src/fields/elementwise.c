/* Between nodal Vecs and arrays that keep each element's nodes apart */
#include "fields/fields.h"

static PetscErrorCode VisitCopyOut(const Block *block, void *values)
{
  PetscFunctionBegin;
  PetscCall(PetscArraycpy((PetscScalar *)values + block->number * block->fields->blockSize, block->in[0], block->fields->blockSize));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsCopyToElements(Fields *fields, Vec u, PetscScalar values[])
{
  const Axis *axis = fields->grid->axis;

  PetscFunctionBegin;
  if (fields->grid->label.global) PetscCall(PetscArrayzero(values, (size_t)(axis[0].count * axis[1].count * axis[2].count) * fields->blockSize));
  PetscCall(FieldsSweep(fields, &(Sweep){.visit = VisitCopyOut, .context = values, .in = {u}}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const PetscScalar *values;
  bool               averages; /* then in[0] has the number of copies of each node */
} CopyIn;

static PetscErrorCode VisitCopyIn(const Block *block, void *context)
{
  const CopyIn *copy = context;
  const size_t  size = block->fields->blockSize;

  PetscFunctionBegin;
  for (size_t i = 0; i < size; i++) block->out[i] = copy->values[block->number * size + i] / (copy->averages ? block->in[0][i] : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitCount(const Block *block, void *context)
{
  PetscFunctionBegin;
  (void)context;
  for (size_t i = 0; i < block->fields->blockSize; i++) block->out[i] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsCopyFromElements(Fields *fields, const PetscScalar values[], InsertMode mode, Vec u)
{
  CopyIn copy   = {values, mode == INSERT_VALUES};
  Vec    copies = NULL;

  PetscFunctionBegin;
  if (copy.averages) {
    PetscCall(FieldsGetWorkVec(fields, &copies));
    PetscCall(VecZeroEntries(copies));
    PetscCall(FieldsSweep(fields, &(Sweep){.visit = VisitCount, .addTo = copies}));
    PetscCall(VecZeroEntries(u));
  }
  PetscCall(FieldsSweep(fields, &(Sweep){.visit = VisitCopyIn, .context = &copy, .in = {copies}, .addTo = u}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
