"""Fills in the report's template."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from controller.presentation import wording
from controller.presentation.remarks import message_remarks, remarks
from controller.records.storage.reader import RunReader
from controller.report.history import History
from controller.report.plots import plots
from controller.settings.loading import to_toml


def render(run: RunReader, summary: dict[str, Any]) -> str:
    history = History(run.cycles(), summary)
    drawn = plots(history, summary, run.settings.radar.spacing_wavelengths)
    source = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    return jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        name=run.folder.resolve().name,
        manifest=run.manifest,
        summary=summary,
        wording=wording,
        remarks=remarks,
        message_remarks=message_remarks,
        simulated=run.settings.radio.backend == "sim",
        plots=[(caption, _as_png(figure)) for caption, figure in drawn],
        settings=to_toml(run.settings),
    )


def _as_png(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()
