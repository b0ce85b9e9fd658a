/* The paper's MMC: H_BI H_II^-1 H_IB as one dense matrix on the six faces, shared by the elements of one shape and material */
#include "operator/paper/facematrices.h"
#include "sys/gemm.h"

enum {
  COLUMNS = 64 /* elements in one GEMM */
};

typedef struct {
  double key[4]; /* the coefficients, rounded so that the widths of a uniform axis compare equal */
  size_t element;
} Member;

typedef struct {
  size_t       size;    /* 6 n^2 */
  Member      *members; /* the kept elements, class by class */
  size_t       classes, *starts;
  PetscScalar *matrices, *in, *out;
} FaceMatrices;

static int FaceSlot(int face)
{
  return Slot(FaceKind(face / 2), face % 2 << face / 2);
}

static int CompareMembers(const void *one, const void *other)
{
  const Member *a = one, *b = other;

  for (int i = 0; i < 4; i++)
    if (a->key[i] != b->key[i]) return a->key[i] < b->key[i] ? -1 : 1;
  return 0;
}

static double RoundKey(double x)
{
  const int    bits = 44;
  int          exponent;
  const double fraction = frexp(x, &exponent);

  return ldexp(round(ldexp(fraction, bits)), exponent - bits);
}

PetscErrorCode FaceMatricesDestroy(Operator *op)
{
  FaceMatrices *faces = op->methodData;

  PetscFunctionBegin;
  if (!faces) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree2(faces->members, faces->starts));
  PetscCall(PetscFree3(faces->matrices, faces->in, faces->out));
  PetscCall(PetscFree(op->methodData));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindClasses(Operator *op)
{
  const ElementList *list;
  FaceMatrices      *faces;
  size_t             count = 0;

  PetscFunctionBegin;
  PetscCall(FaceMatricesDestroy(op));
  PetscCall(OperatorGetElements(op, &list));
  PetscCall(PetscNew(&faces));
  op->methodData = faces;
  faces->size    = 6 * (size_t)KindSize(FaceKind(0), op->context.modes->n);
  PetscCall(PetscMalloc2(list->kept + 1, &faces->members, list->kept + 1, &faces->starts));
  for (size_t e = 0; e < list->start[GROUPS]; e++) {
    if (list->at[e].cell < 0) continue;
    for (int i = 0; i < 4; i++) faces->members[count].key[i] = RoundKey(list->at[e].d[i]);
    faces->members[count++].element = e;
  }
  qsort(faces->members, count, sizeof(Member), CompareMembers);
  for (size_t m = 0; m < count; m++)
    if (!m || CompareMembers(&faces->members[m - 1], &faces->members[m])) faces->starts[faces->classes++] = m;
  faces->starts[faces->classes] = count;
  PetscCall(
    CheckMemory(op->grid->comm, "The face matrices of -condsem_operator mmc", (double)faces->classes * PetscSqr((double)faces->size) * sizeof(PetscScalar)));
  PetscCall(PetscMalloc3(faces->classes * faces->size * faces->size, &faces->matrices, COLUMNS * faces->size, &faces->in, COLUMNS * faces->size, &faces->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One batch of copies of the element, with faces of their own, takes a unit vector in each lane through H_BB - H */
static PetscErrorCode FillMatrix(Operator *op, const Element *element, PetscScalar matrix[])
{
  const FaceMatrices *faces = op->methodData;
  const size_t        size = faces->size, lanes = (size_t)op->kernel->lanes;
  const int32_t       total = (int32_t)(lanes * size);
  const EntityArray   in = {.skeleton = {faces->in, NULL, total, total, 0}}, out = {.skeleton = {faces->out, NULL, total, total, 0}};
  Element             batch[MAX_LANES];
  Entity              entities[6 * MAX_LANES];

  PetscFunctionBegin;
  for (size_t l = 0; l < lanes; l++) {
    batch[l]       = *element;
    batch[l].first = ~0U;
    for (int slot = 0; slot < SLOTS; slot++) batch[l].index[slot] = ABSENT;
    for (int face = 0; face < 6; face++) {
      entities[6 * l + face]         = (Entity){.index = (int32_t)((6 * l + face) * size / 6)};
      batch[l].index[FaceSlot(face)] = entities[6 * l + face].index;
    }
  }
  for (size_t first = 0; first < size; first += lanes) {
    const size_t columns = PetscMin(lanes, size - first);

    PetscCall(PetscArrayzero(faces->in, total));
    for (size_t l = 0; l < columns; l++) faces->in[l * size + first + l] = 1;
    op->kernel->transform(&op->context, &op->grid->basis->valuesToModes, NULL, FaceKind(0), 6 * lanes, entities, in, in);
    op->kernel->apply(&op->context, APPLY_PRIMARY, lanes, batch, in.skeleton, out.skeleton);
    op->kernel->apply(&op->context, APPLY_SUBTRACT, lanes, batch, in.skeleton, out.skeleton);
    op->kernel->transform(&op->context, &op->grid->basis->modesToLoad, NULL, FaceKind(0), 6 * lanes, entities, out, out);
    PetscCall(PetscArraycpy(matrix + first * size, faces->out, columns * size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FaceMatricesUpdate(Operator *op, bool newMaterials)
{
  PetscFunctionBegin;
  if (op->grid->degree == 1) PetscFunctionReturn(PETSC_SUCCESS);
  if (newMaterials) PetscCall(FindClasses(op));
  const FaceMatrices *faces = op->methodData;

  for (size_t c = 0; c < faces->classes; c++)
    PetscCall(FillMatrix(op, &op->elements.at[faces->members[faces->starts[c]].element], faces->matrices + c * faces->size * faces->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Face number f of a run of members, or NULL if it is not free */
static PetscScalar *FindFace(const Operator *op, const Member members[], size_t f, SkeletonArray array)
{
  return Address(array, op->elements.at[members[f / 6].element].index[FaceSlot((int)(f % 6))], NULL);
}

static PetscErrorCode SubtractProduct(Operator *op, const PetscScalar matrix[], const Member members[], size_t count, SkeletonArray x, SkeletonArray y)
{
  const FaceMatrices *faces    = op->methodData;
  const size_t        faceSize = faces->size / 6;

  PetscFunctionBegin;
  for (size_t f = 0; f < 6 * count; f++) {
    const PetscScalar *face = FindFace(op, members, f, x);

    if (face) PetscCall(PetscArraycpy(faces->in + f * faceSize, face, faceSize));
    else PetscCall(PetscArrayzero(faces->in + f * faceSize, faceSize));
  }
  PetscCall(Gemm("NN", faces->size, count, faces->size, matrix, faces->size, faces->in, faces->size, 0, faces->out, faces->size));
  for (size_t f = 0; f < 6 * count; f++) {
    PetscScalar *face = FindFace(op, members, f, y);

    for (size_t i = 0; i < faceSize && face; i++) face[i] -= faces->out[f * faceSize + i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y -= H_BI H_II^-1 H_IB x, in the nodal basis */
PetscErrorCode FaceMatricesSubtract(Operator *op, Vec xVec, Vec yVec)
{
  const FaceMatrices *faces = op->methodData;
  const PetscScalar  *x;
  PetscScalar        *y;

  PetscFunctionBegin;
  if (!faces) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(xVec, &x));
  PetscCall(VecGetArray(yVec, &y));
  PetscCall(OperatorSendToGhosts(op, x, op->scratch->haloIn));
  for (size_t c = 0; c < faces->classes; c++)
    for (size_t m = faces->starts[c]; m < faces->starts[c + 1]; m += COLUMNS)
      PetscCall(SubtractProduct(op, faces->matrices + c * faces->size * faces->size, faces->members + m, PetscMin((size_t)COLUMNS, faces->starts[c + 1] - m),
                                SkeletonFreeArray(op->skeleton, x, op->scratch->haloIn), SkeletonFreeArray(op->skeleton, y, op->scratch->haloOut)));
  PetscCall(OperatorAddFromGhosts(op, y));
  PetscCall(VecRestoreArray(yVec, &y));
  PetscCall(VecRestoreArrayRead(xVec, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
