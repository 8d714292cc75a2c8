"""Install front/ as `abortsafe`, and each code folder within it. The rest is in pyproject.toml."""

from setuptools import find_packages, setup

# No folder here is named abortsafe: from this folder, Python would import that in place of the install.
found = find_packages(exclude=["front"])  # the folders with an __init__.py
setup(
    packages=["abortsafe", *(f"abortsafe.{package}" for package in found)],
    package_dir={"abortsafe": "front"}
    | {f"abortsafe.{folder}": folder for folder in found if "." not in folder},
)
