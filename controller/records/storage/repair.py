"""Finishes what a killed run could not."""

import logging
from typing import Any

from controller.files.documents import write_json
from controller.files.sigmf import read_header
from controller.records.storage.reader import UNFINISHED, RunReader
from controller.records.storage.writer import IQ, SUMMARY
from radio.recording import INDEX, streams_of, write_metadata


def restored_summary(run: RunReader) -> dict[str, Any]:
    """The summary. If the run did not end in order, it and the SigMF metadata are written anew."""
    summary = run.summary()
    try:
        _restore(run, summary)
    except OSError as error:  # a full or read-only disk must not keep the figures from the user
        logging.warning("the files in %s could not be completed: %s", run.folder, error.strerror)
    return summary


def _restore(run: RunReader, summary: dict[str, Any]) -> None:
    if run.ended == UNFINISHED or run.ended.startswith("fault"):
        write_json(run.folder / SUMMARY, summary)
    last = run.folder / IQ / f"{[*streams_of(run.manifest.bench)][-1]}.sigmf-meta"
    if (run.folder / IQ / INDEX).is_file() and not (
        last.is_file() and "core:sha512" in read_header(last)
    ):
        write_metadata(
            run.folder / IQ, run.manifest.bench, run.settings.radio, {}, run.settings.listeners
        )
