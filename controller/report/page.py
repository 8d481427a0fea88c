"""Fills in the report's template."""

import base64
import io
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from controller.presentation import wording
from controller.presentation.remarks import message_remarks, remarks, shown
from controller.records.storage.reader import RunReader
from controller.report.history import History
from controller.report.plots import plots
from controller.report.sensing import Trails, sensing_figure
from controller.settings.loading import to_toml


def render(run: RunReader, summary: dict[str, Any]) -> str:
    history = History(run.cycles(), summary)
    drawn = plots(history, summary, run.settings.radar.spacing_wavelengths)
    if "sensing" in summary and (moving := sensing_figure(Trails(run.cycles(), summary["cycles"]))):
        drawn = chain([("What the radar found.", moving)], drawn)
    return filled(
        "report.html",
        drawn,
        name=run.folder.resolve().name,
        manifest=run.manifest,
        summary=summary,
        wording=wording,
        remarks=remarks,
        shown=shown,
        message_remarks=message_remarks,
        simulated=run.settings.radio.backend == "sim",
        settings=to_toml(run.settings),
    )


def filled(template: str, figures: Iterable[tuple[str, Figure]], **values: Any) -> str:
    """A page of this folder, with its figures and their captions as `plots`."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    images = [(caption, _as_png(figure)) for caption, figure in figures]
    return pages.get_template(template).render(plots=images, **values)


def _as_png(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()
