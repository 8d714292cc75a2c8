"""Install each code folder and its rooms under the namespace `abortsafe`. The rest is in pyproject.toml."""

from setuptools import find_packages, setup

found = find_packages()  # the folders with an __init__.py
setup(
    packages=[f"abortsafe.{package}" for package in found],
    package_dir={f"abortsafe.{folder}": folder for folder in found if "." not in folder},
)
