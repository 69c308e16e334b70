"""The folders that LibEMG's guided training writes: a file for each class and repetition, and their names in JSON."""

import json
import logging
import re
from pathlib import Path

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.errors import naming_file, refusing_with

log = logging.getLogger(__name__)

_CLASS, _REPETITION = (re.compile(rf"(?:^|_){letter}_([0-9]{{1,9}})(?:_|$)") for letter in "CR")
_MAX_JSON_BYTES = 1 << 24


def fields_in_name(path: Path) -> dict[str, str] | None:
    """Return the class's number and the repetition from a name such as `R_0_C_3.csv` or `C_3_R_0_emg.csv`, or None."""
    number, repetition = _CLASS.search(path.stem), _REPETITION.search(path.stem)
    return {"label": str(int(number[1])), "repetition": repetition[1]} if number and repetition else None


def named(numbers: dict[Path, str]) -> dict[Path, str]:
    """Return each file's class by name. A folder without a description takes that of the others, if they all agree."""
    by_folder = {folder: _class_names(folder) for folder in {path.parent for path in numbers}}
    described, bare = [names for names in by_folder.values() if names], [f for f in by_folder if not by_folder[f]]
    if described and bare:
        if any(names != described[0] for names in described):
            raise MyorelayError(
                f"{min(bare)} does not name its classes, and the other folders differ. Copy its JSON there."
            )
        log.warning("%s does not name its classes, so they are taken to be those of the other folders.", min(bare))
        by_folder |= dict.fromkeys(bare, described[0])
    return {path: by_folder[path.parent].get(number, number) for path, number in numbers.items()}


def _class_names(folder: Path) -> dict[str, str]:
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
