"""What condsem.h declares, for the tests that compare the libraries and the bindings with it."""
import re

import harness

TEXT = re.sub(r"/\*.*?\*/", "", (harness.ROOT / "include/condsem.h").read_text(), flags=re.S)
FUNCTIONS = {name: [] if arguments == "void" else re.sub(r"\(\*fn\)\(.*?\)", "fn", arguments).split(",")
             for name, arguments in re.findall(r"^CONDSEM_EXTERN PetscErrorCode (\w+)\((.*?)\);", TEXT, re.M | re.S)}
ARRAYS = re.findall(r"^CONDSEM_EXTERN .* (\w+)\[\];", TEXT, re.M)
ENUMS = {name: re.findall(r"\w+", members) for members, name in re.findall(r"typedef enum {(.*?)} (\w+);", TEXT, re.S)}
CONSTANTS = {name: int(value) if value.isdigit() else value.strip('"') for name, value in re.findall(r'^#define (\w+) +(\d+|".*")', TEXT, re.M)}
CONSTANTS.update({member: value for members in ENUMS.values() for value, member in enumerate(members)})
VERSION = ".".join(str(CONSTANTS[f"CONDSEM_VERSION_{part}"]) for part in ("MAJOR", "MINOR", "PATCH"))
