"""What a folder says of its sweep, and whether another specification may resume it."""

import json
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.experiments.journal_file import warn_of_another_frame
from controller.experiments.sweep.spec import SWEEP_VERSION, Spec, Sweep
from controller.files.documents import read_document, write_json
from controller.records.storage.writer import library_versions
from controller.settings.loading import flattened, validated
from controller.waveform.layout import FRAME_VERSION

MANIFEST = "sweep.json"
_FREE_TO_CHANGE = ("title", "draws", "plot")  # no draw depends on them


def check_folder(folder: Path, sweep: Sweep) -> None:
    """It must be new, empty, or hold draws that this sweep would have made."""
    if (folder / MANIFEST).exists():
        if not _is_same(manifest := read_document(folder / MANIFEST, SWEEP_VERSION), sweep):
            code = ", or of other code in a plug-in" * bool(sweep.plugins_named)
            raise InputError(
                f"{folder} holds a sweep of a different specification{code}, so it cannot be "
                "resumed; undo the change, or choose another --out. Only the title, the plots and "
                "the number of draws may change"
            )
        if sweep.spec.level != "design":
            warn_of_another_frame(manifest, folder)
    elif folder.exists() and (
        not folder.is_dir() or any(p.name[0] != "." for p in folder.iterdir())
    ):
        raise InputError(f"{folder} is not empty and holds no sweep; choose another --out")


def write_manifest(folder: Path, sweep: Sweep) -> None:
    """A resumed one keeps the versions that began it, and lists any others that went on with it."""
    path, versions = folder / MANIFEST, library_versions()
    before: dict[str, Any] = {"versions": versions, "frame_version": FRAME_VERSION}
    if path.exists():
        before = read_document(path, SWEEP_VERSION)
    manifest = before | {
        "format_version": SWEEP_VERSION,
        "fingerprint": sweep.fingerprint(),
        "specification": json.loads(sweep.spec.model_dump_json()),
        "first_point": flattened(sweep.points[0].settings.model_dump()),
    }
    others = before.get("resumed_with", [])
    if versions not in [before.get("versions"), *others]:
        manifest["resumed_with"] = [*others, versions]
    if manifest != before:
        write_json(path, manifest)


def _is_same(manifest: dict[str, Any], sweep: Sweep) -> bool:
    try:
        stored = validated(Spec, manifest["specification"])
        # `flaws = false` also names the flaws that came after the folder was made.
        flaws = sweep.points[0].settings.sim.flaws.model_dump()
        newer = {flaw for flaw in flaws if f"sim.flaws.{flaw}" not in manifest["first_point"]}
    except (InputError, KeyError, TypeError):
        return False
    as_it_was = sweep.spec.model_copy(update={k: getattr(stored, k) for k in _FREE_TO_CHANGE})
    return manifest.get("fingerprint") == sweep.fingerprint(as_it_was, newer)
