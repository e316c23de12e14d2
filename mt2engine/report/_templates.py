"""Render the Jinja templates to HTML, with every value escaped."""

import functools

import jinja2

from ._words import as_measured, sentence, symbol_of, with_error


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {f.__name__: f for f in (as_measured, sentence, symbol_of, with_error)}
    return environment


def render(template: str, **values: object) -> str:
    text = _environment().get_template(template).render(values).strip()
    return text.encode("utf-8", "replace").decode()  # a file's name may not be valid text
