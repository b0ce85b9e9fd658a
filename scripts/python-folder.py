"""Usage: python-folder.py PREFIX. Prints the folder for Python packages below PREFIX: one that Python searches, if there is any."""
import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1])
searched = map(Path, [*site.getsitepackages(), site.getusersitepackages()])
print(next((folder for folder in searched if prefix / "lib" in folder.parents), prefix / "lib/python3/site-packages"))
