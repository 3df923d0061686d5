"""Code and PSA files as a bundle holds them: plain files that a reviewer can read."""

import base64
import re
from collections.abc import Callable, Mapping
from typing import Any, Self

from ...core.documents import decode_text
from ...core.models import Record
from ...economics import EconomicModel, PsaSample, read_psa
from ...economics.models.code import load_code
from ...economics.models.model import assemble
from ...economics.models.spec import ModelFile
from ...optimisation.study.value import ValueSettings, with_file_names
from ...simulators import Simulator, load_simulator

PSA, MODEL = "psa/", "psa/model/"
Read = Callable[[str], bytes]


class StoredCode(Record):
    """`simulator` is the stored code without the content of its files, which lie beside it."""

    simulator: Simulator
    text_files: list[str]
    binary_files: list[str]

    @classmethod
    def of(cls, code: Simulator) -> Self:
        bare = code.model_copy(update={"files": {}, "binary_files": {}, "folder": None})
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
            return stored.model_copy(update={"files": texts, "binary_files": binaries})
        return rebuilt


def _text(content: bytes, name: str) -> str:
    try:
        return content.decode()  # as it was written, line ends and all
    except UnicodeDecodeError:
        return decode_text(content, name)


def pack_psa(
    study: dict[str, Any],
    model_code: Mapping[str, Any] | None,
    fetch: Callable[[str], tuple[str, bytes]],
) -> tuple[StoredCode | None, dict[str, bytes]]:
    """The model's code and the files of a stored `study`, which is changed to name them."""
    files: dict[str, bytes] = {}

    def packed(upload: str) -> str:
        # The file keeps its name, which can say what it holds. Two may have the same one.
        name, content = fetch(upload)
        name = re.sub(r'[\\/:*?"<>|]|^\.', "_", name)
        path = PSA + (name if files.get(PSA + name, content) == content else f"{upload}/{name}")
        files[path] = content
        return path

    study["value"] = table = with_file_names(study["value"], packed)
    if model_code is None:
        return None, files
    code = Simulator.model_validate(model_code)
    if code.entry and not code.name.startswith("builtin:"):
        table["model"]["function"] = f"{MODEL}{code.entry}:{code.function}"
    return StoredCode.of(code), files | {MODEL + n: data for n, data in code.contents().items()}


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
