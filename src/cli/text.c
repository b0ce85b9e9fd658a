/* Text files, however they were saved, become UTF-8 with plain line ends */
#include "base.h"
#include <iconv.h>

enum {
  MAX_FILE_BYTES = 8000000
};

bool StartsWith(const char text[], const char start[])
{
  return strncasecmp(text, start, strlen(start)) == 0;
}

bool EndsWith(const char text[], const char end[])
{
  return strlen(text) >= strlen(end) && strcasecmp(text + strlen(text) - strlen(end), end) == 0;
}

/* The place of word in a list that ends with NULL, or -1 */
int FindWord(const char word[], const char *const list[])
{
  for (int i = 0; list[i]; i++)
    if (strcasecmp(word, list[i]) == 0) return i;
  return -1;
}

/* Short, yet it reads back as the same number */
char *NumberText(double value)
{
  char text[32];

  for (int digits = 15; digits <= 17; digits++) {
    (void)snprintf(text, sizeof(text), "%.*g", digits, value);
    if (strtod(text, NULL) == value) break;
  }
  return PoolPrint("%s", text);
}

/* The bytes of the UTF-8 character at text, or 0 if there is none */
int CharacterLength(const char text[])
{
  const unsigned char *byte   = (const unsigned char *)text;
  const int            length = *byte < 0x80 ? 1 : *byte < 0xc2 ? 0 : *byte < 0xe0 ? 2 : *byte < 0xf0 ? 3 : *byte < 0xf5 ? 4 : 0;

  for (int i = 1; i < length; i++)
    if ((byte[i] & 0xc0) != 0x80) return 0;
  const bool overlong = (*byte == 0xe0 && byte[1] < 0xa0) || (*byte == 0xf0 && byte[1] < 0x90);
  const bool excluded = (*byte == 0xed && byte[1] >= 0xa0) || (*byte == 0xf4 && byte[1] >= 0x90);

  return overlong || excluded ? 0 : length;
}

/* The bytes of the wide or no-break space at text, or 0 */
static size_t SpaceLength(const char text[])
{
  static const char *const spaces[] = {"\u00a0", "\u2009", "\u202f", "\u3000"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(spaces) && (unsigned char)*text > 127; i++)
    if (StartsWith(text, spaces[i])) return strlen(spaces[i]);
  return 0;
}

char *Trim(char text[])
{
  char *end;

  while (isspace((unsigned char)*text)) text++;
  for (end = text + strlen(text); end > text && isspace((unsigned char)end[-1]);) *--end = '\0';
  return text;
}

/* A copy of a name, list or formula in lower case, with the signs of word processors and other languages made plain */
char *Simplify(const char text[])
{
  static const char *const signs[][2] = {{"\u2212", "-"}, {"\u2013", "-"}, {"\u2014", "-"}, {"\u00d7", "*"}, {"\u03c0", "pi"}, {"**", "^"}, {"\t", " "}};
  const size_t             count      = PETSC_STATIC_ARRAY_LENGTH(signs);
  char                    *simple = PoolGet(strlen(text) + 1, 1), *next = simple;

  while (*text) {
    size_t i = 0;

    while (i < count && (*text != *signs[i][0] || !StartsWith(text, signs[i][0]))) i++;
    if (i < count) next = stpcpy(next, signs[i][1]);
    else *next++ = (char)tolower((unsigned char)*text);
    text += i < count ? strlen(signs[i][0]) : 1;
  }
  return Trim(simple);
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
