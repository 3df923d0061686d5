"""A sample reads back however it was saved, and a damaged file never gives other numbers."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trialfront.core import InputError
from trialfront.economics import read_psa

seeded = settings(deadline=None, database=None, derandomize=True, max_examples=150)

NAMES = ["Usual care", "Drug, high dose", 'The "new" way', "Thérapie", "A;B", "2 visits", "TAU"]
DIALECTS = [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (",", ",")]


@st.composite
def samples(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True))
    rng, runs = np.random.default_rng(draw(st.integers(0, 99))), draw(st.integers(12, 40))
    scale = draw(st.sampled_from([1.0, 1e3, 1e6]))
    costs = rng.normal(scale, scale, (runs, len(names))).round(draw(st.integers(2, 6)))
    return names, costs, rng.normal(5, 0.3, costs.shape).round(draw(st.integers(2, 6)))


@st.composite
def savers(draw):
    separator, mark = draw(st.sampled_from(DIALECTS))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    style, tail = draw(st.sampled_from(["{!r}", "{:.6f}", "{:.15E}"])), draw(st.integers(0, 2))

    def save(name, rows):
        def cell(value):
            return style.format(value).replace(".", mark) if isinstance(value, float) else value

        text = io.StringIO()
        writer = csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting)
        writer.writerows([map(cell, row) for row in rows])
        return name, (text.getvalue() + end * tail).encode(encoding)

    return save


def tables(layout, names, costs, effects):
    if layout == "two files":
        return {"costs": [names, *costs.tolist()], "effects": [names, *effects.tolist()]}
    if layout == "wide":
        header = [f"{word} {name}" for word in ("Cost", "QALY") for name in names]
        return {"data": [header, *np.hstack([costs, effects]).tolist()]}
    body = [
        [run + 1, name, float(costs[run, column]), float(effects[run, column])]
        for run in range(len(costs))
        for column, name in enumerate(names)
    ]
    return {"data": [["run", "strategy", "cost", "qalys"], *body]}


layouts = st.sampled_from(["two files", "wide", "long"])


def read(files, save):
    return read_psa(**{role: save(f"{role}.csv", rows) for role, rows in files.items()})


@seeded
@given(samples(), layouts, savers())
def test_a_sample_reads_back_however_it_was_saved(sample, layout, save):
    names, costs, effects = sample
    found = read(tables(layout, *sample), save)
    assert found.strategies == tuple(names)
    np.testing.assert_allclose(found.costs, costs, rtol=1e-12)
    np.testing.assert_allclose(found.effects, effects, rtol=1e-12)


@seeded
@given(samples(), layouts, savers(), st.data())
def test_a_missing_outcome_is_refused(sample, layout, save, data):
    files = tables(layout, *sample)
    rows = files[data.draw(st.sampled_from(sorted(files)))]
    row = rows[data.draw(st.integers(1, len(rows) - 1))]
    column = data.draw(st.sampled_from([n for n, x in enumerate(row) if isinstance(x, float)]))
    row[column] = data.draw(st.sampled_from(["", "NA", "#DIV/0!", "#N/A", "nan", "inf", "FALSE"]))
    with pytest.raises(InputError):
        read(files, save)


@seeded
@given(st.binary(max_size=200) | st.text('01.,;-\t\n"e costQALY', max_size=200).map(str.encode))
def test_any_bytes_give_a_sample_or_a_plain_refusal(content):
    try:
        sample = read_psa(("psa.csv", content))
    except InputError as error:
        assert "psa.csv" in str(error)
    else:
        assert np.isfinite(sample.costs).all() and np.isfinite(sample.effects).all()
