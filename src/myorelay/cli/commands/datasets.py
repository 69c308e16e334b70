"""The `datasets`, `datasets check` and `datasets download` commands."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from rich.console import Console
from typer import Argument, Context, Option, Typer

from myorelay.cli import options
from myorelay.cli.output import say, show_json, show_table
from myorelay.stream.errors import MyorelayError

log = logging.getLogger(__name__)
app = Typer(rich_markup_mode=None)


@app.callback(invoke_without_command=True)
def datasets(context: Context, data_dir: options.DataDir = None, as_json: options.Json = False) -> None:
    """List the public datasets, check a copy, or download one."""
    from myorelay.training.datasets import DATASETS, folder_of

    if context.invoked_subcommand:
        if flags := options.given(context, ["data_dir"]) or ("--json" if as_json else ""):
            raise MyorelayError(f"Put {flags} after `{context.invoked_subcommand}`.")
        return
    facts = "name", "credit", "licence", "home", "rate_hz", "channels", "layout", "split"
    listed: list[dict[str, Any]] = [
        {fact: getattr(dataset, fact) for fact in facts}
        | {
            "downloadable": dataset.origin is not None,
            "folder": str(folder := folder_of(dataset, data_dir)),
            "people": dataset.find_people(folder),
        }
        for dataset in DATASETS.values()
    ]
    if as_json:
        show_json(listed)
        return
    rows = [
        (
            entry["name"],
            f"{entry['channels']} at {entry['rate_hz']:g} Hz",
            _people(len(entry["people"])) if entry["people"] else "no",
            "yes" if entry["downloadable"] else "no",
            entry["licence"],
            entry["credit"],
        )
        for entry in listed
    ]
    show_table(rows, ("name", "channels", "local copy", "download", "licence", "credit"))
    log.info("Copies are kept in %s.", Path(listed[0]["folder"]).parent)


@app.command()
def check(
    name: Annotated[str, Argument(metavar="NAME[:WHO]", help="A dataset, or some of its people.")],
    data_dir: options.DataDir = None,
    as_json: options.Json = False,
) -> None:
    """Read a local copy, and list everything that is wrong with it."""
    from rich.progress import track

    from myorelay.training.datasets import select_all
    from myorelay.training.datasets.checking import check_person

    selection, console = select_all(name, data_dir), Console(stderr=True)
    people = track(selection.people, "Reading", console=console, transient=True, disable=not console.is_terminal)
    findings = [finding for person in people for finding in check_person(selection, person)]
    unusable = list(dict.fromkeys(finding.person for finding in findings if finding.fatal))
    if as_json:
        found = [asdict(finding) for finding in findings]
        show_json(
            {"folder": str(selection.folder), "people": selection.people, "unusable": unusable, "findings": found}
        )
    else:
        for finding in findings:
            say(f"{'fault' if finding.fatal else 'note'}: {finding.message}")
        usable = len(selection.people) - len(unusable)
        say(f"{selection.folder}: {usable} of {_people(len(selection.people))} can be used.")
    if unusable:
        raise MyorelayError(
            f"These people cannot be used: {', '.join(unusable)}. Get those files again from {selection.dataset.home}, "
            f"or name the other people, as in {selection.dataset.name}:WHO."
        )


@app.command()
def download(
    name: Annotated[str, Argument(metavar="NAME", help="The name of a dataset.")],
    mirror: Annotated[str | None, Option(metavar="URL", help="Another address that holds the same files.")] = None,
    data_dir: options.DataDir = None,
) -> None:
    """Download a dataset that has a public address. An interrupted download resumes where it stopped."""
    from myorelay.training.datasets import find_dataset, folder_of
    from myorelay.training.datasets.download import download

    dataset = find_dataset(name)
    folder = folder_of(dataset, data_dir)
    fetched = download(dataset, folder, mirror)
    if unchecked := sum(remote.checksum is None for remote in fetched):
        log.info("No checksum is published for %d of the %d files that were fetched.", unchecked, len(fetched))
    say(f"{folder} holds {_people(len(dataset.find_people(folder)))}.")
    say(f"Credit: {dataset.credit}. Licence: {dataset.licence}. See {dataset.home}.")


def _people(count: int) -> str:
    return "1 person" if count == 1 else f"{count} people"
