"""Build with: python setup.py build_ext --inplace"""

from Cython.Build import cythonize
from setuptools import Extension, setup

import arqmc

# Without the second flag, GCC will not vectorize a choice between doubles.
module = Extension("stock", ["stock.pyx"], extra_compile_args=["-O3", "-fno-trapping-math"])
setup(ext_modules=cythonize([module], include_path=[arqmc.get_include()], build_dir="build"))
