"""An audit, from Python."""

from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

from controller.assembly.backends import make_backend
from controller.experiments.audit.running import Audit
from covertbeam._arguments import Folder, PathLike, plain, settings_from


def audit(
    config: PathLike = "sim",
    changes: Mapping[str, Any] | None = None,
    *,
    bytes: int = 10_000,
    pairs: int = 40,
    seed: int | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> dict[str, Any]:
    """Tries to tell sends of so many `bytes` from idle runs, and returns what audit.json holds.

    `out` keeps that file and the report, and resumes. `workers` is every core by default.
    `progress` is called with the pairs done and the pairs in all.
    """
    settings, folder = settings_from(config, changes, False, seed=seed), Folder(out)
    work = Audit(settings, plain(bytes), plain(pairs), folder.path, make_backend)
    with closing(work.work(plain(workers), import_main=False)) as steps:
        for done in steps:
            if progress:
                progress(done, work.pairs)
    return work.finish()
