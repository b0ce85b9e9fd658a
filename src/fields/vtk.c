/*
  One VTK rectilinear grid file for the whole box. PETSc's own writers leave out the closing layer of a periodic axis. The first
  rank writes, and collects the others' values one z plane at a time.
*/
#define _POSIX_C_SOURCE 200809L
#include "fields/fields.h"
#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

typedef struct {
  const Grid  *grid;
  PetscMPIInt  rank, size, *counts, *offsets;
  FILE        *file;                    /* NULL but on the first rank */
  PetscInt     cells[3];                /* between the nodes */
  PetscScalar *mine, *gathered, *plane; /* of one z plane */
} Writer;

/* A rank's points along an axis: the cells of its elements, and for nodes the closing one too */
static void Span(const Writer *writer, int a, PetscInt rank, bool nodal, PetscInt *first, PetscInt *count)
{
  const Axis *axis = &writer->grid->axis[a];

  *first = axis->starts[rank] * writer->grid->degree;
  *count = axis->starts[rank + 1] * writer->grid->degree - *first + (nodal && rank == axis->ranks - 1);
}

/* The part of plane k that a rank of the communicator has */
static void Piece(const Writer *writer, PetscInt rank, bool nodal, PetscInt k, PetscInt first[3], PetscInt count[3])
{
  for (int a = 0; a < 3; rank /= writer->grid->axis[a++].ranks) Span(writer, a, rank % writer->grid->axis[a].ranks, nodal, &first[a], &count[a]);
  if (k < first[2] || k >= first[2] + count[2]) count[1] = 0;
}

/* Writes a field at the nodes, or, if it is NULL, the labels of the cells */
static PetscErrorCode WritePlane(Writer *writer, const NodalArray *field, PetscInt k)
{
  const Grid    *grid = writer->grid;
  const PetscInt p = grid->degree, width = writer->cells[0] + !!field, height = writer->cells[1] + !!field;
  PetscInt       first[3], count[3];

  PetscFunctionBegin;
  Piece(writer, writer->rank, field, k, first, count);
  const PetscMPIInt sent = (PetscMPIInt)(count[0] * count[1]);

  for (PetscMPIInt q = 0; q < sent; q++) {
    const PetscInt i[3] = {q % count[0], q / count[0], k - first[2]};

    writer->mine[q] = field ? field->values[NodeOffset(*field, i)] : (PetscScalar)GridLabel(grid, (PetscInt[]){i[0] / p, i[1] / p, i[2] / p});
  }
  for (PetscMPIInt r = 0; r < writer->size && !writer->rank; r++) {
    Piece(writer, r, field, k, first, count);
    writer->counts[r]  = (PetscMPIInt)(count[0] * count[1]);
    writer->offsets[r] = r ? writer->offsets[r - 1] + writer->counts[r - 1] : 0;
  }
  PetscCallMPI(MPI_Gatherv(writer->mine, sent, MPIU_SCALAR, writer->gathered, writer->counts, writer->offsets, MPIU_SCALAR, 0, grid->comm));
  if (writer->rank) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscMPIInt r = 0; r < writer->size; r++) {
    Piece(writer, r, field, k, first, count);
    for (PetscInt j = 0; j < count[1]; j++)
      PetscCall(PetscArraycpy(writer->plane + first[0] + width * (first[1] + j), writer->gathered + writer->offsets[r] + j * count[0], count[0]));
  }
  if (field) (void)fwrite(writer->plane, sizeof(PetscScalar), (size_t)(width * height), writer->file);
  for (PetscInt q = 0; q < width * height && !field; q++) (void)fwrite(&(int32_t){(int32_t)writer->plane[q]}, sizeof(int32_t), 1, writer->file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The length of the UTF-8 character at text if XML allows it, else 0 */
static int CharacterLength(const unsigned char *text)
{
  const int length = *text < 0x80 ? 1 : *text < 0xc2 ? 0 : *text < 0xe0 ? 2 : *text < 0xf0 ? 3 : *text < 0xf5 ? 4 : 0;
  uint32_t  code   = length == 1 ? *text : *text & (0x7fU >> length);

  for (int i = 1; i < length; i++) {
    if ((text[i] & 0xc0) != 0x80) return 0;
    code = code << 6 | (text[i] & 0x3fU);
  }
  if (code < (length == 4 ? 0x10000U : length == 3 ? 0x800U : 0x20U) || code > 0x10ffff) return 0;
  return (code >= 0xd800 && code < 0xe000) || code == 0xfffe || code == 0xffff ? 0 : length;
}

static void WriteAttribute(FILE *file, const char attribute[], const char text[])
{
  (void)fprintf(file, " %s=\"", attribute);
  while (*text) {
    const int length = CharacterLength((const unsigned char *)text);

    if (!length) (void)fputc('?', file);
    else if (strchr("<>&\"'", *text)) (void)fprintf(file, "&#%d;", *text);
    else (void)fwrite(text, 1, (size_t)length, file);
    text += PetscMax(length, 1);
  }
  (void)fputc('"', file);
}

static uint64_t ArrayBytes(const Writer *writer, bool nodal)
{
  uint64_t bytes = nodal ? sizeof(PetscScalar) : sizeof(int32_t);

  for (int a = 0; a < 3; a++) bytes *= (uint64_t)(writer->cells[a] + nodal);
  return bytes;
}

static void DeclareArray(FILE *file, const char type[], const char name[], uint64_t bytes, uint64_t *offset)
{
  (void)fprintf(file, "<DataArray type=\"%s\"", type);
  WriteAttribute(file, "Name", name);
  (void)fprintf(file, " format=\"appended\" offset=\"%" PRIu64 "\"/>\n", *offset);
  *offset += sizeof(uint64_t) + bytes;
}

static void WriteHeader(const Writer *writer, PetscInt n, const Vec vecs[])
{
  FILE    *file   = writer->file;
  uint64_t offset = 0;
  char     extent[96];

  (void)snprintf(extent, sizeof(extent), "0 %" PetscInt_FMT " 0 %" PetscInt_FMT " 0 %" PetscInt_FMT, writer->cells[0], writer->cells[1], writer->cells[2]);
  (void)fprintf(file,
                "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<VTKFile type=\"RectilinearGrid\" version=\"1.0\" byte_order=\"%s\" header_type=\"UInt64\">\n",
                PetscBinaryBigEndian() ? "BigEndian" : "LittleEndian");
  (void)fprintf(file, "<RectilinearGrid WholeExtent=\"%s\">\n<Piece Extent=\"%s\">\n<Coordinates>\n", extent, extent);
  for (int a = 0; a < 3; a++) DeclareArray(file, "Float64", (char[]){"xyz"[a], '\0'}, sizeof(PetscReal) * (uint64_t)(writer->cells[a] + 1), &offset);
  (void)fputs("</Coordinates>\n<CellData>\n", file);
  DeclareArray(file, "Int32", "label", ArrayBytes(writer, false), &offset);
  (void)fputs("</CellData>\n<PointData", file);
  if (n) WriteAttribute(file, "Scalars", ((PetscObject)vecs[0])->name);
  (void)fputs(">\n", file);
  for (PetscInt i = 0; i < n; i++) DeclareArray(file, "Float64", ((PetscObject)vecs[i])->name, ArrayBytes(writer, true), &offset);
  (void)fputs("</PointData>\n</Piece>\n</RectilinearGrid>\n<AppendedData encoding=\"raw\">\n_", file);
  for (int a = 0; a < 3; a++) {
    (void)fwrite(&(uint64_t){sizeof(PetscReal) * (uint64_t)(writer->cells[a] + 1)}, sizeof(uint64_t), 1, file);
    for (PetscInt i = 0; i <= writer->cells[a]; i++) (void)fwrite(&(PetscReal){GridNodeCoordinate(writer->grid, a, i)}, sizeof(PetscReal), 1, file);
  }
}

static PetscErrorCode WriteArray(Writer *writer, const NodalArray *field)
{
  PetscFunctionBegin;
  if (writer->file) (void)fwrite(&(uint64_t){ArrayBytes(writer, field)}, sizeof(uint64_t), 1, writer->file);
  for (PetscInt k = 0; k < writer->cells[2] + !!field; k++) PetscCall(WritePlane(writer, field, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Errors of the file are left for ferror() */
static PetscErrorCode WriteContents(Fields *fields, Writer *writer, PetscInt n, const Vec vecs[])
{
  const Axis *axis = fields->grid->axis;

  PetscFunctionBegin;
  for (int a = 0; a < 3; a++) writer->cells[a] = axis[a].elements * fields->grid->degree;
  const PetscInt plane = writer->rank ? 0 : (writer->cells[0] + 1) * (writer->cells[1] + 1);

  PetscCall(PetscMalloc5(writer->size, &writer->counts, writer->size, &writer->offsets, (axis[0].ownedNodes + 1) * (axis[1].ownedNodes + 1), &writer->mine,
                         plane, &writer->gathered, plane, &writer->plane));
  if (writer->file) WriteHeader(writer, n, vecs);
  PetscCall(WriteArray(writer, NULL));
  for (PetscInt i = 0; i < n; i++) {
    Ghosted ghosted;

    PetscCall(GhostedGet(fields, 0, vecs[i], &ghosted));
    PetscCall(WriteArray(writer, &ghosted.array));
    PetscCall(GhostedRestore(fields, &ghosted, NULL));
  }
  if (writer->file) (void)fputs("\n</AppendedData>\n</VTKFile>\n", writer->file);
  PetscCall(PetscFree5(writer->counts, writer->offsets, writer->mine, writer->gathered, writer->plane));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Vecs have names. The file takes its own only when it is whole. */
PetscErrorCode FieldsWriteVTK(Fields *fields, const char filename[], PetscInt n, const Vec vecs[])
{
  MPI_Comm comm   = fields->grid->comm;
  Writer   writer = {.grid = fields->grid};
  char     partial[PETSC_MAX_PATH_LEN + 32];
  int      error = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &writer.rank));
  PetscCallMPI(MPI_Comm_size(comm, &writer.size));
  PetscCall(PetscSNPrintf(partial, sizeof(partial), "%s.%ld.partial", filename, (long)getpid()));
  if (!writer.rank) writer.file = fopen(partial, "wb");
  if (!writer.rank && !writer.file) error = errno;
  CheckAll(comm, !error, PETSC_ERR_FILE_OPEN, "Cannot write %s: %s", filename, strerror(error));
  PetscCall(WriteContents(fields, &writer, n, vecs));
  if (writer.file) {
    const bool failed = ferror(writer.file);

    if (fclose(writer.file) || failed || rename(partial, filename)) error = errno ? errno : EIO;
    if (error) (void)remove(partial);
  }
  CheckAll(comm, !error, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", filename, strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
