/* Memory for the description of a problem. It is freed all at once, so a reader can give up at any point. */
#include "cli/base/base.h"
#include <stdarg.h>
#include <stddef.h>

typedef union Block {
  union Block *previous;
  max_align_t  alignment;
} Block;

static Block *latest;

void *PoolGet(size_t count, size_t size)
{
  Block *block = calloc(1, sizeof(Block) + count * size);

  if (!block) {
    (void)fputs(PROGRAM ": the memory ran out\n", stderr);
    exit(1);
  }
  block->previous = latest;
  latest          = block;
  return block + 1;
}

char *PoolPrint(const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  const size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;

  va_end(arguments);
  char *text = PoolGet(size, 1);

  va_start(arguments, format);
  (void)vsnprintf(text, size, format, arguments);
  va_end(arguments);
  return text;
}

void PoolFree(void)
{
  while (latest) {
    Block *block = latest;

    latest = block->previous;
    free(block);
  }
}
