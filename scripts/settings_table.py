"""Rewrites the table that ends docs/settings.md from the settings' own definitions."""

import json
from pathlib import Path

from pydantic.fields import FieldInfo

from controller.settings.loading import fields_of
from controller.settings.model import Settings

PAGE = Path(__file__).resolve().parent.parent / "docs" / "settings.md"
HEADER = "| Setting | Default | Range | Meaning |\n|---|---|---|---|\n"
SIGNS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def row(key: str, field: FieldInfo) -> str:
    default = "unset" if field.default is None else f"`{json.dumps(field.default)}`"
    limits = [
        f"{sign} {getattr(limit, name):g}"
        for limit in field.metadata
        for name, sign in SIGNS.items()
        if hasattr(limit, name)
    ]
    return f"| `{key}` | {default} | {', '.join(limits)} | {field.description} |\n"


if __name__ == "__main__":
    prose = PAGE.read_text(encoding="utf-8").partition(HEADER)[0]
    table = "".join(row(key, field) for key, field in fields_of(Settings))
    PAGE.write_text(prose + HEADER + table, encoding="utf-8")
