"""An audit's report, with each detector's ROC."""

from typing import Any

from matplotlib.figure import Figure

from controller.plotting import COLOURS, literal, panels
from controller.presentation import audit_wording
from controller.records.names import spoken
from controller.report.page import filled

_COLUMNS, _PANEL_IN = 5, 2.2


def render(results: dict[str, Any], settings: str) -> str:
    figures = (
        (f"Each detector's ROC at {spoken(name)}. The grey line is guessing.", _rocs(detectors))
        for name, detectors in results["listeners"].items()
    )
    return filled("audit.html", figures, results=results, wording=audit_wording, settings=settings)


def _rocs(detectors: dict[str, Any]) -> Figure:
    figure, axes = panels(len(detectors), _COLUMNS)
    figure.set_size_inches(_PANEL_IN * _COLUMNS, _PANEL_IN * -(-len(axes) // _COLUMNS) + 0.3)
    for panel, (name, figures) in zip(axes, detectors.items(), strict=True):
        panel.plot([0, 1], [0, 1], color="0.7", lw=1)
        panel.plot(figures["roc"]["p_fa"], figures["roc"]["p_d"], color=COLOURS[figures["caught"]])
        panel.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
        panel.set_title(literal(f"{name}: ξ = {figures['xi']:.2f}"), fontsize=10)
    figure.supxlabel("false alarms", fontsize=10)
    figure.supylabel("detections", fontsize=10)
    return figure
