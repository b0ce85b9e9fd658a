/* Text files, however they were saved, become UTF-8 with plain line ends */
#include "cli/reading/settings.h"
#include <iconv.h>

enum {
  MAX_FILE_BYTES = 8000000
};

/* The bytes of the wide or no-break space at text, or 0 */
static size_t SpaceLength(const char text[])
{
  static const char *const spaces[] = {"\u00a0", "\u2009", "\u202f", "\u3000"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(spaces) && (unsigned char)*text > 127; i++)
    if (StartsWith(text, spaces[i])) return strlen(spaces[i]);
  return 0;
}

/* By the byte-order mark, or else by the zero bytes of a first character that is ASCII. NULL stands for UTF-8. */
static const char *WideEncoding(const char bytes[], size_t size)
{
  if (size >= 4 && !bytes[0] && !bytes[1]) return "UTF-32BE";
  if (size >= 4 && !bytes[2] && !bytes[3]) return "UTF-32LE";
  if (size >= 2 && (!bytes[0] || memcmp(bytes, "\xfe\xff", 2) == 0)) return "UTF-16BE";
  if (size >= 2 && (!bytes[1] || memcmp(bytes, "\xff\xfe", 2) == 0)) return "UTF-16LE";
  return NULL;
}

static PetscErrorCode Narrow(const char encoding[], char **bytes, size_t *size)
{
  size_t  room   = 2 * *size;
  char   *narrow = PoolGet(room + 1, 1), *next = narrow;
  iconv_t converter = iconv_open("UTF-8", encoding);

  Require((intptr_t)converter != -1, "this system cannot read %s: save the file as UTF-8", encoding);
  (void)iconv(converter, bytes, size, &next, &room);
  (void)iconv_close(converter);
  Require(*size == 0, "the file starts like %s, but is damaged or not text", encoding);
  *bytes = narrow;
  *size  = (size_t)(next - narrow);
  return PETSC_SUCCESS;
}

/* Bytes of a legacy code page are replaced. They do no harm in a comment, and are refused elsewhere. */
static PetscErrorCode Decode(char bytes[], size_t size, char **text)
{
  const char *encoding = WideEncoding(bytes, size);

  if (encoding) PetscCall(Narrow(encoding, &bytes, &size));
  Require(strlen(bytes) == size, "the file is not text: it holds zero bytes");
  char *next = *text = PoolGet(3 * size + 1, 1);

  for (const char *c = bytes; *c; c += PetscMax(CharacterLength(c), 1)) {
    const int  length    = CharacterLength(c);
    const bool invisible = length == 3 && (StartsWith(c, "\ufeff") || StartsWith(c, "\u200b"));

    if (invisible || *c == '\x1a' || (c[0] == '\r' && c[1] == '\n')) continue;
    if (!length || (*c == '\xc2' && (unsigned char)c[1] < 0xa0)) next = stpcpy(next, REPLACEMENT);
    else if (*c == '\r' || *c == '\f') *next++ = '\n';
    else if (SpaceLength(c)) *next++ = ' ';
    else next = (char *)memcpy(next, c, (size_t)length) + length;
  }
  return PETSC_SUCCESS;
}

/* Not by the file's size, which a pipe lacks */
static PetscErrorCode ReadBytes(const char path[], char **bytes, int *size)
{
  FILE *file = fopen(path, "rb");

  Require(file, "cannot be read: %s", strerror(errno));
  for (size_t room = 4096; *size <= MAX_FILE_BYTES && !feof(file) && !ferror(file); room *= 2) {
    *bytes = memcpy(PoolGet(room + 1, 1), *bytes, (size_t)*size);
    *size += (int)fread(*bytes + *size, 1, room - (size_t)*size, file);
  }
  const int error = ferror(file) ? errno : 0;

  (void)fclose(file);
  Require(!error, "cannot be read: %s", strerror(error));
  Require(*size <= MAX_FILE_BYTES, "a problem file may have %d MB at most", MAX_FILE_BYTES / 1000000);
  return PETSC_SUCCESS;
}

/* Collective; only the first rank needs to see the file */
PetscErrorCode ReadText(const char path[], char **text)
{
  char *bytes = PoolGet(1, 1);
  int   size  = 0;

  PetscCall(ShareOutcome(IsFirstRank() ? ReadBytes(path, &bytes, &size) : PETSC_SUCCESS));
  PetscCallMPI(MPI_Bcast(&size, 1, MPI_INT, 0, MPI_COMM_WORLD));
  if (!IsFirstRank()) bytes = PoolGet((size_t)size + 1, 1);
  PetscCallMPI(MPI_Bcast(bytes, size, MPI_CHAR, 0, MPI_COMM_WORLD));
  return Decode(bytes, (size_t)size, text);
}
