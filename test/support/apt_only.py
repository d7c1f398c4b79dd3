"""An environment with no more than rosdep installs."""

import os
import re
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parents[2]
_MODULES = {"PyYAML": "yaml", "backports.zstd": "backports"}


def manifest_keys(*tags):
    return {item.text for item in ElementTree.parse(ROOT / "package.xml").getroot() if item.tag in tags}


def pip_only_modules():
    """Return what `pip install` brings for the program, and package.xml does not."""
    names = re.findall(r"^[\w.-]+", (ROOT / "requirements/runtime.in").read_text(), re.MULTILINE)
    modules = {_MODULES.get(name, name) for name in names}
    return {module for module in modules if f"python3-{module}" not in manifest_keys("depend", "exec_depend")}


def without(modules, folder):
    """Return the environment variables under which Python cannot find these modules."""
    folder.mkdir()
    (folder / "sitecustomize.py").write_text(f"import sys\nsys.modules.update(dict.fromkeys({sorted(modules)}))\n")
    return {"PYTHONPATH": os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])}
