"""HTML pages that need no other file. The templates escape all text."""

from collections.abc import Callable, Mapping
from typing import Any

import jinja2

from lfpae.reports.tables import figure


def render_page(template: str, filters: Mapping[str, Callable[..., str]], **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lfpae.reports", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure": figure, **filters}
    return environment.get_template(template).render(**values)
