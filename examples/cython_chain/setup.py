"""Build with: python setup.py build_ext --inplace"""

from Cython.Build import cythonize
from setuptools import Extension, setup

import arqmc

# Without the second flag, GCC will not vectorize a choice between doubles.
module = Extension("stock", ["stock.pyx"], extra_compile_args=["-O3", "-fno-trapping-math"])
directives = {"cdivision": True}  # nor a division that is checked for zero
setup(
    ext_modules=cythonize(
        [module], include_path=[arqmc.get_include()], compiler_directives=directives, build_dir="build"
    )
)
