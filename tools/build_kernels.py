"""How the kernels are translated and compiled."""

import os
from pathlib import Path

from setuptools.command.build_ext import build_ext
from toolchain import check_headers, is_gcc, use_some_compiler

IS_CHECKED = os.environ.get("HIERCLUST_DCA_CHECKED", "") not in ("", "0")

_TRANSLATED = Path("build", "cython")
_LAST_KIND = Path("build", "is_checked.txt")  # of the compiled files there
_DIRECTIVES = {
    "language_level": 3,
    "infer_types": True,
    "cdivision": True,  # so 1 / 2 is 0, and 1.0 / 0 is inf
    "cpow": True,
    "auto_pickle": False,
    "binding": False,
}
_FLAGS = ["-std=c++17", "-fno-exceptions", "-fno-rtti", "-fvisibility=hidden"]
# Enough freedom to vectorise sums, while infinity keeps its meaning.
_FAST = [
    "-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-signed-zeros",
    "-fassociative-math", "-ffp-contract=fast",
]  # fmt: skip
# The loops are short: calls of memset and interleaved rounds would slow them. And no
# sum may be rounded otherwise because an array lies elsewhere.
_FAST_GCC = [
    "-fno-tree-loop-distribute-patterns", "-fno-loop-unroll-and-jam",
    "--param=vect-max-peeling-for-alignment=0",
]  # fmt: skip
_CHECKED = ["-O1", "-g1"]


class BuildKernels(build_ext):
    """Builds on all cores. Only `--inplace` reuses what an earlier build has left."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or min(os.cpu_count() or 1, 8)
        is_like_last = _LAST_KIND.exists() and _LAST_KIND.read_text() == str(IS_CHECKED)
        may_reuse = self.inplace and not self.editable_mode and is_like_last
        self.force = self.force or not may_reuse
        self._sources = [module.sources for module in self.extensions]

    def run(self) -> None:
        check_headers()
        use_some_compiler()
        self._translate()
        super().run()
        _LAST_KIND.write_text("" if self.editable_mode else str(IS_CHECKED))
        # An sdist or an editable install asks for the sources afterwards.
        for module, sources in zip(self.extensions, self._sources, strict=True):
            module.sources = sources

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            flags = ["/std:c++17"]
        elif IS_CHECKED:
            flags = _FLAGS + _CHECKED
        else:
            flags = _FLAGS + _FAST + _FAST_GCC * is_gcc()
        for module in self.extensions:
            module.extra_compile_args = flags
            module.define_macros = [("HIERCLUST_DCA_CHECKED", str(int(IS_CHECKED)))]
        super().build_extensions()

    def _translate(self) -> None:
        from Cython.Build import cythonize

        translated = cythonize(
            self.extensions,
            build_dir=str(_TRANSLATED),
            compiler_directives=_DIRECTIVES,
            force=self.force or _is_any_declaration_new(),
            include_path=["."],
            nthreads=self.parallel,
            quiet=True,
        )
        by_name = {module.name: module for module in translated}
        for module in self.extensions:
            module.sources = by_name[module.name].sources


def _is_any_declaration_new() -> bool:
    """Cython does not follow relative cimports when it looks for changes."""
    made = [path.stat().st_mtime for path in _TRANSLATED.rglob("*.cpp")]
    edited = [path.stat().st_mtime for path in Path("hierclust_dca").rglob("*.pxd")]
    return max(edited) > min(made, default=0.0)
