"""Code and PSA files as a bundle holds them: plain files that a reviewer can read."""

import base64
import copy
import csv
import io
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ...core.arrays import Array
from ...core.documents import decode_text
from ...core.errors import InputError
from ...core.models import Record
from ...economics import EconomicModel, PsaSample, read_psa
from ...economics.checks.belonging import mismatch
from ...economics.files.layout import ROLES
from ...economics.files.table import read_table
from ...economics.files.workbooks import column_letters
from ...economics.models.code import load_code
from ...economics.models.model import assemble
from ...economics.models.parameters.joint import Draws
from ...economics.models.spec import ModelFile
from ...economics.sample_information.mapping import read_mapping
from ...optimisation.study.value import ValueSettings, with_file_names
from ...simulators import Simulator, load_simulator
from ...simulators.source.data import data_files, has_captured_values
from ..views.wording import listed
from .bundle_data import Data, Read

PSA, MODEL = "psa/", "psa/model/"
PICKLE, LISTING, R_VALUES = "function.pickle", "function.txt", "simulator_values.rds"
Fetch = Callable[[str], tuple[str, bytes]]


@dataclass
class Packed:
    """What goes into a bundle: code always, and data if they are asked for."""

    code: dict[str, bytes] = field(default_factory=dict)
    data: list[Data] = field(default_factory=list)

    def add_code(self, code: Simulator, folder: str) -> "StoredCode":
        contents = code.contents()
        for name in data_files(code):
            about = "a file that the code names, whole"
            if name == R_VALUES:
                about = "the values captured from R, with any data in their environments"
            self.data.append(Data(folder + name, about, contents.pop(name)))
        if code.listing:
            contents[LISTING] = code.listing.encode()
        if code.pickle and has_captured_values(code):
            about = f"the Python function with {listed(code.captured or ['what it captures'])}"
            self.data.append(Data(folder + PICKLE, about, base64.b64decode(code.pickle)))
        elif code.pickle:
            contents[PICKLE] = base64.b64decode(code.pickle)
        self.code |= {folder + name: content for name, content in contents.items()}
        return StoredCode.of(code)


class StoredCode(Record):
    """`simulator` is the stored code without the content of its files, which lie beside it."""

    simulator: Simulator
    text_files: list[str]
    binary_files: list[str]

    @classmethod
    def of(cls, code: Simulator) -> Self:
        elsewhere: dict[str, Any] = {
            "files": {},
            "binary_files": {},
            "pickle": None,
            "listing": None,
        }
        bare = code.model_copy(update=elsewhere | {"folder": None})
        return cls(simulator=bare, text_files=[*code.files], binary_files=[*code.binary_files])

    def rebuilt(self, read: Read, folder: str) -> Simulator:
        """The code, with its files as they now are in `folder`."""
        stored = self.simulator
        if stored.language == "builtin":
            return load_simulator(f"builtin:{stored.function}")
        texts = {name: _text(read(folder + name), name) for name in self.text_files}
        binaries = {n: base64.b64encode(read(folder + n)).decode() for n in self.binary_files}
        # Building it afresh checks the names of the files, and hashes them as they are now.
        rebuilt = Simulator.from_source(
            texts.get(stored.entry or "", ""),
            stored.function if stored.entry else "simulate",
            "r" if stored.language == "r" else "python",
            texts,
            binary_files=binaries,
            entry=stored.entry,
            name=stored.name,
        )
        if stored.language == "pickle":
            pickle = stored.pickle  # in the manifest itself, in the first format
            if not (pickle or stored.unpicklable):
                pickle = base64.b64encode(read(folder + PICKLE)).decode()
            whole = {"files": texts, "binary_files": binaries, "pickle": pickle}
            return stored.model_copy(update=whole)
        return rebuilt


def _text(content: bytes, name: str) -> str:
    try:
        return content.decode()  # as it was written, line ends and all
    except UnicodeDecodeError:
        return decode_text(content, name)


def name_psa(
    table: dict[str, Any], code: Simulator | None, fetch: Fetch
) -> tuple[dict[str, Any], list[Data]]:
    """A stored [value] table with its files and code named as in a bundle, and those files."""
    files: dict[str, bytes] = {}

    def named(upload: str) -> str:
        # The file keeps its name, which can say what it holds. Two may have the same one.
        name, content = fetch(upload)
        name = re.sub(r'[\\/:*?"<>|]|^\.', "_", name)
        path = PSA + (name if files.get(PSA + name, content) == content else f"{upload}/{name}")
        files[path] = content
        return path

    table = with_file_names(table, named)
    if code and code.entry and not code.name.startswith("builtin:"):
        table["model"]["function"] = f"{MODEL}{code.entry}:{code.function}"
    return table, [Data(path, "a file of the PSA", content) for path, content in files.items()]


def columns_read(
    value: ValueSettings, table: dict[str, Any], fetch: Fetch
) -> tuple[dict[str, Any], list[Data]]:
    """The [value] `table` on new files, which hold only the columns that its figures rest on."""
    if not isinstance(value.model, ModelFile):
        files: dict[str, Any] = {role: fetch(name) for role, name in value.sample_files.items()}
        sample = read_psa(**files, layout=value.layout)
        layout, data = _sample_read(sample, value)
        again = read_psa((data.path, data.content), layout=layout)
        if not np.array_equal(again.net_benefit(value.wtp), sample.net_benefit(value.wtp)):
            raise InputError(
                "This PSA's columns would be read differently on their own. Export without "
                "--with-data, and send the PSA's files beside the bundle."
            )
        rest = {key: each for key, each in table.items() if key not in ROLES}
        return rest | {"data": data.path, "layout": layout}, [data]
    table, tables = copy.deepcopy(table), list[Data]()
    for label, joint in value.model.joint.items():
        if isinstance(joint, Draws):
            draws = read_table(fetch(joint.file))
            columns = [draws.column(name) for name in joint.columns or joint.names]
            tables.append(_csv(f"{PSA}draws-{len(tables) + 1}.csv", joint.names, columns))
            table["model"]["joint"][label] |= {"file": tables[-1].path, "columns": joint.names}
    return table, tables


def _sample_read(sample: PsaSample, value: ValueSettings) -> tuple[dict[str, Any], Data]:
    """The outcomes and the mapped parameters as one table, with the layout that reads it back."""
    layout: dict[str, Any] = {"strategies": list(sample.strategies), "decimal": "point"}
    if sample.costs is not None and sample.effects is not None:
        outcomes = {"cost": sample.costs, "effect": sample.effects}
    else:
        outcomes = {"net_benefit": sample.net_benefit(value.wtp)}
        layout |= {"net_benefit_unit": "money", "net_benefit_wtp": sample.threshold(value.wtp)}
    layout |= {"currency": sample.units.currency, "effect_name": sample.units.effect}
    headers, columns = [], []
    for role, outcome in outcomes.items():
        # Lettered, since a strategy's own name may read as an increment or a threshold.
        letters = map(column_letters, range(len(sample.strategies)))
        layout[f"{role}_columns"] = [f"{role} of strategy {letter}" for letter in letters]
        headers += layout[f"{role}_columns"]
        columns += list(outcome.T)
    parameters = _parameters_needed(sample, value)
    layout["parameter_columns"] = list(parameters)
    data = _csv(f"{PSA}psa.csv", [*headers, *parameters], [*columns, *parameters.values()])
    return {key: each for key, each in layout.items() if each is not None}, data


def _parameters_needed(sample: PsaSample, value: ValueSettings) -> dict[str, Array]:
    """Those that the mapping uses, or all if it takes more to show that they fit the outcomes."""
    mapping = value.mapping
    wanted = read_mapping(sample, mapping, "value.mapping")
    fewer, kept = copy.copy(sample), sample.parameters
    for name in sample.parameters:
        fewer.parameters = {other: column for other, column in kept.items() if other != name}
        with suppress(InputError):
            found = read_mapping(fewer, mapping, "value.mapping")
            if all(np.array_equal(found[each].values, wanted[each].values) for each in wanted):
                kept = fewer.parameters
    fewer.parameters = kept
    return sample.parameters if mismatch(fewer, value.wtp) else kept


def _csv(path: str, headers: Sequence[str], columns: Sequence[Array]) -> Data:
    text = io.StringIO()
    # A spreadsheet would run a heading that starts as a formula does. Names match without the sign.
    names = [header.lstrip("=+-@") for header in headers]
    csv.writer(text).writerows([names, *np.column_stack(columns).tolist()])
    return Data(path, f"only the columns {listed(names)}", text.getvalue().encode())


def unpack_psa(
    value: ValueSettings, code: StoredCode | None, read: Read
) -> PsaSample | EconomicModel:
    """What `value` names in a bundle. No code is run."""

    def file(path: str) -> tuple[str, bytes]:
        return path.rpartition("/")[2], read(path)

    if isinstance(value.model, ModelFile):
        function = code.rebuilt(read, MODEL) if code else load_code(value.model.function, None)
        return assemble(value.model, function, file)
    files: dict[str, Any] = {role: file(path) for role, path in value.sample_files.items()}
    return read_psa(**files, layout=value.layout)
