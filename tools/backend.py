"""setuptools' build back end, which also asks for a compiler where there is none."""

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403
from toolchain import ZIG, check_headers, lacks_compiler


def get_requires_for_build_wheel(config_settings: dict | None = None) -> list[str]:
    return _tools() + build_meta.get_requires_for_build_wheel(config_settings)


def get_requires_for_build_editable(config_settings: dict | None = None) -> list[str]:
    return _tools() + build_meta.get_requires_for_build_editable(config_settings)


def _tools() -> list[str]:
    check_headers()
    return [ZIG] if lacks_compiler() else []
