"""The built-in example garage."""

from importlib.resources import files

from app.site.load import parse_site
from app.site.model import Site


def example_text() -> str:
    """The commented site file that `phasewise init` writes."""
    return files("app.study").joinpath("example.yaml").read_text(encoding="utf-8")


def example_site() -> Site:
    return parse_site(example_text())
