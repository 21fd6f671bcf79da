"""Every registered codec with every kind of value that its parameters take."""

from itertools import product
from typing import Literal, get_args, get_origin

import pytest

from tightgraph.codec.formats.registry import CODECS

# Numbers have too many values to try them all. Booleans and choices are found from the model.
_NUMBERS = {
    "bv": [
        {"window": 0},
        {"window": 1, "max_ref": 2**31 - 1},
        {"max_ref": 0, "min_interval": 0},
        {"window": 32, "min_interval": 1, "zeta_k": 1},
        {"min_interval": 2, "zeta_k": 7},
    ],
    "lm": [{"lists": 8}, {"lists": 24}, {"lists": 32}, {"lists": 128}],
    "repair": [{"pairs": 20}],
    "ssl": [{"block_bytes": 64}],
    "k2": [{"narrow_levels": 0}, {"narrow_levels": 1}, {"narrow_levels": 32}],
    "k2-repair": [{"narrow_levels": 1, "min_saving": 1}],
    "grouped": [{"group": 1}, {"group": 7}, {"group": 128}],
}


def _choices(annotation):
    if annotation is bool:
        return (False, True)
    return get_args(annotation) if get_origin(annotation) is Literal else ()


def _settings(codec):
    fields = {name: _choices(field.annotation) for name, field in codec.model.model_fields.items()}
    fields = {name: values for name, values in fields.items() if values}
    for numbers, values in product([{}, *_NUMBERS.get(codec.name, [])], product(*fields.values())):
        yield dict(zip(fields, values, strict=True)) | numbers


def _label(name, settings):
    return "-".join([name, *(f"{key}={value}" for key, value in settings.items())])


VARIANTS = [
    pytest.param(codec.name, settings, id=_label(codec.name, settings))
    for codec in CODECS.values()
    for settings in _settings(codec)
]
