"""Carries plug-ins to a sweep's workers, which have neither the user's notebook nor the files."""

import pickle
import secrets
import sys
import sysconfig
import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import cloudpickle

from controller.errors import InputError, PluginError
from controller.plugins.loading import Source, described, run_file
from controller.plugins.registry import PLUGINS, Plugin

_THIS_PROCESS = secrets.token_hex(8)
_lock = threading.Lock()  # a Dask worker runs tasks in threads
_unpacked: list["PackedPlugins"] = []


@dataclass(frozen=True)
class PackedPlugins:
    sender: str
    contents: dict[tuple[str, str], Source | bytes]  # by kind and name

    def unpack(self) -> None:
        """A cluster's workers outlive a sweep, so the last sweep's plug-ins make way."""
        with _lock:
            if self.sender == _THIS_PROCESS or _unpacked == [self]:
                return
            _unpacked.clear()
            for plugin in list(PLUGINS.values()):
                plugin.remove()
            wanted, files_run = [], set()
            for (kind, name), content in self.contents.items():
                try:
                    if isinstance(content, bytes):
                        wanted.append(pickle.loads(content))
                    elif content not in files_run:
                        files_run.add(content)
                        run_file(content)
                except Exception as error:
                    raise PluginError(
                        f"a worker cannot load the {kind} plug-in {name}: {described(error)}"
                    ) from error
            for plugin in wanted:  # last, since one may have replaced a file's of the same name
                plugin.install()
            _unpacked.append(self)


def pack(plugins: Iterable[Plugin]) -> PackedPlugins:
    return PackedPlugins(_THIS_PROCESS, {(one.kind, one.name): _content(one) for one in plugins})


def _content(plugin: Plugin) -> Source | bytes:
    """A file goes as its text, an installed package by its name, and other code by value."""
    if plugin.file:
        return plugin.file
    module = sys.modules.get(plugin.module_name or "")
    file = getattr(module, "__file__", None)
    if file and not Path(file).is_relative_to(sysconfig.get_path("purelib")):
        with suppress(Exception):
            cloudpickle.register_pickle_by_value(module)
            try:
                return cloudpickle.dumps(plugin)
            finally:
                cloudpickle.unregister_pickle_by_value(module)
    try:
        return cloudpickle.dumps(plugin)
    except Exception as error:
        raise InputError(
            f"the {plugin.kind} plug-in {plugin.name} cannot be sent to workers "
            f"({described(error)}); use one worker, or load it from a file"
        ) from error
