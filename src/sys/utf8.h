/* What is UTF-8. Plain C, so that condsem-solve can include it too. */
#pragma once

/* The bytes of the character at text, or 0 if there is none */
static inline int CharacterLength(const char text[])
{
  const unsigned char *byte   = (const unsigned char *)text;
  const int            length = *byte < 0x80 ? 1 : *byte < 0xc2 ? 0 : *byte < 0xe0 ? 2 : *byte < 0xf0 ? 3 : *byte < 0xf5 ? 4 : 0;

  for (int i = 1; i < length; i++)
    if ((byte[i] & 0xc0) != 0x80) return 0;
  const int overlong = (*byte == 0xe0 && byte[1] < 0xa0) || (*byte == 0xf0 && byte[1] < 0x90);
  const int excluded = (*byte == 0xed && byte[1] >= 0xa0) || (*byte == 0xf4 && byte[1] >= 0x90);

  return overlong || excluded ? 0 : length;
}
