"""The window coder with any constants that `check` lets through, not only trained ones."""

from types import FunctionType, ModuleType

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

from lfpae.codecs.transform import block_coder, contexts
from lfpae.codecs.transform.block_coder import BlockCoder
from lfpae.codecs.transform.coefficient_model import FIELD_TYPES, CoefficientModel, check, typed
from lfpae.entropy.levels import LEAST_PROBABILITY
from lfpae.errors import LfpaeError
from lfpae.training.transform.tables import plain_model
from tests.codecs.transform.payloads import decodable_prefix

CHANNELS = 5
SEEDS = st.integers(0, 2**32 - 1)
STEPS = st.lists(
    st.sampled_from([0, 23, 24, 25, 126, 127]) | st.integers(0, 127), min_size=1, max_size=4
)


def any_values(rng, dtype, shape):
    """Of every magnitude, with many at the type's ends."""
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    values = rng.integers(low, high + 1, shape) >> rng.integers(0, 8 * dtype.itemsize, shape)
    return np.where(rng.random(shape) < 0.2, rng.choice([low, high], shape), values).astype(dtype)


def any_model(rng):
    rows, components = rng.integers(1, 4, (2, rng.integers(1, 4)))
    count, plain = rows @ components, plain_model(rows, components, 0.15)
    targets = np.sort(rng.integers(0, count, rng.integers(0, 8)))
    plain = plain._replace(tap_targets=targets, tap_weights=targets, tap_boosts=targets)
    model = CoefficientModel(
        *(any_values(rng, t, field.shape) for field, t in zip(plain, FIELD_TYPES, strict=True))
    )
    model = model._replace(
        band_rows=rows,
        band_components=components,
        tap_targets=targets,
        tap_sources=rng.integers(0, count + targets),
        probabilities=model.probabilities.clip(LEAST_PROBABILITY, 2**16 - LEAST_PROBABILITY),
    )
    check(typed(model), CHANNELS)
    return typed(model)


def any_outputs(rng, model, windows):
    coefficients = any_values(rng, np.dtype("i4"), (windows, len(model.scales)))
    rows = any_values(rng, np.dtype("i2"), (windows, int(model.band_rows.sum()) * CHANNELS))
    return np.hstack([coefficients, rows]).astype(np.int64)


@pytest.fixture(scope="module")
def checked_indices():
    """The kernels compiled again, so that an index out of bounds raises IndexError."""
    copies = {}

    def copy(function):
        if function not in copies:
            source = function.py_func
            names = dict(source.__globals__)
            for name in source.__code__.co_names:
                if hasattr(names.get(name), "py_func"):
                    names[name] = copy(names[name])
                elif names.get(name) is contexts:
                    names[name] = module = ModuleType("checked_contexts")
                    for key, item in vars(contexts).items():
                        setattr(module, key, copy(item) if hasattr(item, "py_func") else item)
            plain = FunctionType(source.__code__, names, argdefs=source.__defaults__)
            copies[function] = njit(plain, boundscheck=True, error_model="python")
        return copies[function]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(block_coder, "code_windows", copy(block_coder.code_windows))
        yield


@settings(max_examples=200)
@given(SEEDS, STEPS)
def test_the_decoder_finds_the_encoders_coefficients(checked_indices, seed, steps):
    rng = np.random.default_rng(seed)
    model = any_model(rng)
    encoder, outputs = BlockCoder(model, CHANNELS), any_outputs(rng, model, len(steps))
    sent = [encoder.encode(output[None], step) for output, step in zip(outputs, steps, strict=True)]
    payload = b"".join(packets[0] for packets, _ in sent)
    found = BlockCoder(model, CHANNELS).decode(payload, len(steps))
    assert found.steps.tolist() == steps
    assert np.array_equal(found.decoded, np.vstack([windows.decoded for _, windows in sent]))
    assert np.array_equal(found.spilled, np.vstack([windows.spilled for _, windows in sent]))


@settings(max_examples=200)
@given(SEEDS, st.binary(max_size=200), st.sampled_from([b"", b"\0", b"\xff"]), st.integers(1, 4))
def test_any_bytes_decode_or_are_refused(checked_indices, seed, start, filler, windows):
    coder = BlockCoder(any_model(np.random.default_rng(seed)), CHANNELS)
    payload = decodable_prefix(coder, start + 500 * filler, windows)
    assert np.abs(coder.copy().decode(payload, windows).decoded).max() <= 2**30
    with pytest.raises(LfpaeError, match="does not decode"):
        coder.decode(payload + b"\0", windows)


@settings(max_examples=200)
@given(SEEDS, st.sampled_from(CoefficientModel._fields), st.sampled_from([-1, 0, 0, 1]))
def test_a_tampered_model_is_refused_or_safe(checked_indices, seed, name, extra_values):
    rng = np.random.default_rng(seed)
    model = any_model(rng)
    field = getattr(model, name)
    shape = (max(len(field) + extra_values, 0), *field.shape[1:])
    model = model._replace(**{name: any_values(rng, field.dtype, shape)})
    try:
        check(model, CHANNELS)
    except ValueError:
        return
    packets, sent = BlockCoder(model, CHANNELS).encode(any_outputs(rng, model, 2))
    found = BlockCoder(model, CHANNELS).decode(b"".join(packets), 2)
    assert np.array_equal(found.decoded, sent.decoded)


def test_those_tests_would_see_an_index_out_of_bounds(checked_indices):
    rng = np.random.default_rng(0)
    model = any_model(rng)
    model = model._replace(gains=model.gains[:-1])
    with pytest.raises(IndexError):
        BlockCoder(model, CHANNELS).encode(any_outputs(rng, model, 1))
