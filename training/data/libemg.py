"""The folders that LibEMG's guided training writes: a file for each class and repetition, and their names in JSON."""

import json
import re
from pathlib import Path

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.errors import naming_file, refusing_with

_CLASS, _REPETITION = (re.compile(rf"(?:^|_){letter}_([0-9]{{1,9}})(?:_|$)") for letter in "CR")
_MAX_JSON_BYTES = 1 << 24


def fields_in_name(path: Path) -> dict[str, str] | None:
    """Return the class's number and the repetition from a name such as `R_0_C_3.csv` or `C_3_R_0_emg.csv`, or None."""
    number, repetition = _CLASS.search(path.stem), _REPETITION.search(path.stem)
    return {"label": str(int(number[1])), "repetition": repetition[1]} if number and repetition else None


def class_names(folder: Path) -> dict[str, str]:
    """Return the name of each class by its number, as far as the folder has LibEMG's description of them."""
    for path in (folder / "collection_details.json", folder / "metadata.json"):
        if not path.is_file():
            continue
        with naming_file(path), refusing_with("it is not JSON as LibEMG writes it. Mend it, or move it away."):
            if path.stat().st_size > _MAX_JSON_BYTES:
                raise MyorelayError("it is too large to be LibEMG's description of a recording.")
            described = json.loads(path.read_bytes())
            # metadata.json describes each file, and collection_details.json the whole collection.
            files = [each for each in described.values() if isinstance(each, dict) and "class_name" in each]
            names = described.get("class_map") or {each["class_idx"]: each["class_name"] for each in files}
            if names:
                return {str(number): str(name) for number, name in names.items()}
    return {}
