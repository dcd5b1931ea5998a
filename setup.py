"""Build the kernels. The hot ones are built once for each processor variant, and chosen at import."""

import os
import platform
import subprocess
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SHARED = sorted(path.stem for path in Path("arqmc", "_kernels").glob("*.pyx"))
HOT = ["loop", "points", "sorts", "models", "curves", "laws"]

VARIANTS: dict[str, list[str]] = {"baseline": []}
if platform.machine() == "x86_64":
    VARIANTS["avx2"] = ["-mavx2"]
    VARIANTS["avx512"] = [f"-mavx512{part}" for part in ("f", "dq", "vl", "bw")]
    VARIANTS["avx512"].append("-mprefer-vector-width=512")
if "ARQMC_BASELINE_ONLY" in os.environ:
    VARIANTS = {"baseline": []}
if "ARQMC_VARIANTS" in os.environ:  # a quicker build while developing
    VARIANTS = {name: VARIANTS[name] for name in os.environ["ARQMC_VARIANTS"].split(",")}

# These undo an -Ofast or -ffast-math in CFLAGS, which would change results, and hide NaNs from the checks.
EXACT = ["-O3", "-fno-fast-math"]
# Contraction would make the bits depend on the processor. The next two only let loops vectorize.
FLAGS = [*EXACT, "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-funroll-loops", "-g0"]
# Interleaving the unrolled copies hides the latency of long formulas, such as log and exp. Only GCC has these.
SCHEDULING = ["-fschedule-insns", "-fsched-pressure"]

CHECKED = "ARQMC_CHECKED" in os.environ
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
if CHECKED:
    FLAGS += ["-O1", "-g1", "-fno-wrapv", *SANITIZERS]


class Build(build_ext):
    def build_extensions(self) -> None:
        # The compiler in use need not be the one that built Python.
        trial = [*self.compiler.compiler_so, *SCHEDULING, "-fsyntax-only", "-x", "c", "-"]
        if subprocess.run(trial, input=b"int unused;", capture_output=True).returncode == 0:
            for module in self.extensions:
                module.extra_compile_args += SCHEDULING
        super().build_extensions()


def extension(name: str, source: Path, flags: list[str]) -> Extension:
    return Extension(
        f"arqmc._kernels.{name}",
        [str(source)],
        include_dirs=[numpy.get_include(), "arqmc/_kernels/inline"],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=FLAGS + flags,
        extra_link_args=EXACT + (SANITIZERS if CHECKED else []),
    )


def variant_source(module: str, variant: str) -> Path:
    """A one-line source under the variant's name, since Cython names a module after its file."""
    path = Path("build", "variants", f"{module}_{variant}.pyx")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f'include "{module}.pyx"\n')
    return path


extensions = [extension(name, Path("arqmc", "_kernels", f"{name}.pyx"), []) for name in SHARED]
extensions += [
    extension(f"{module}.{module}_{variant}", variant_source(module, variant), flags)
    for module in HOT
    for variant, flags in VARIANTS.items()
]

if __name__ == "__main__":
    setup(
        ext_modules=cythonize(
            extensions,
            build_dir="build/c",
            include_path=[".", *(f"arqmc/_kernels/{module}" for module in HOT)],
            nthreads=os.cpu_count() or 1,
            compiler_directives={
                "language_level": 3,
                "boundscheck": CHECKED,
                "wraparound": False,
                "cdivision": True,
                "auto_pickle": False,
            },
        ),
        cmdclass={"build_ext": Build},
        options={"build_ext": {"parallel": os.cpu_count() or 1}},
    )
