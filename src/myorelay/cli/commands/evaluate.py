"""The `evaluate` command, which compares models on one split of the data."""

import re
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from myorelay.cli import options
from myorelay.cli.groups import DataFlags, PresetWindowFlags, SignalFlags, TargetFlags
from myorelay.cli.output import say, show_json, show_table
from myorelay.stream.errors import MyorelayError


def evaluate(
    data: options.AnyData,
    models: Annotated[
        list[str] | None,
        Option(
            "--model",
            metavar="'NAME [OPTION=VALUE]...'|FILE",
            help=f"A model file, one of {options.FAMILIES}, or your own as my_module:make. Repeat the flag for each. "
            "Default: gaussian, or perceptron with --targets.",
        ),
    ] = None,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder for the results.")] = Path(
        "evaluation"
    ),
    split: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="How to split the data: paper, repetition, cross-validation, session, person or random-windows. "
            "Default: paper for a public dataset, otherwise repetition.",
        ),
    ] = None,
    train_repetitions: Annotated[
        str | None, Option(metavar="LIST", help="Train on these repetitions only, counted from 1: 1,3-4.")
    ] = None,
    test_repetitions: Annotated[
        str | None, Option(metavar="LIST", help="Test on these repetitions only, counted from 1: 1,3-4.")
    ] = None,
    pooled: Annotated[
        bool, Option("--pooled", help="Train one model on all the people's training data, and test it on each.")
    ] = False,
    preset: options.Preset = None,
    origin: options.Origin = None,
    pretrain: Annotated[
        str | None, Option(metavar="DATA|others", help="Pretrain each network on this data, or on the other people.")
    ] = None,
    adapt: Annotated[
        bool, Option("--adapt/--no-adapt", help="Test with online adaptation and the tracking of band rotation.")
    ] = False,
    seed: options.Seed = 0,
    seeds: Annotated[
        str | None, Option(metavar="LIST", help="Train with each of these seeds: 0-4. Default: --seed.")
    ] = None,
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="The number of processes. Default: one for each core.")
    ] = None,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler in place of local cores.")
    ] = None,
    *,
    data_flags: DataFlags,
    window: PresetWindowFlags,
    signal: SignalFlags,
    target_flags: TargetFlags,
    as_json: options.Json = False,
) -> None:
    """Train and test models on one split of each person's data, and write a report with a table and figures."""
    from myorelay.cli.progress import training_progress
    from myorelay.training.data.corpus import open_corpus
    from myorelay.training.data.splits import Split, default_kind, members_under
    from myorelay.training.evaluation.candidates import default_family, parse_candidate
    from myorelay.training.evaluation.report import report_of, tidy_rows
    from myorelay.training.evaluation.study import Study
    from myorelay.training.evaluation.workers import open_workers
    from myorelay.training.evaluation.writing import check_can_write, write_report

    if jobs and cluster:
        raise MyorelayError("Give --jobs or --cluster, not both.")
    check_can_write(output)
    data_config = target_flags.reading(data_flags.data_config())
    corpus = open_corpus(data, data_config, members_under(split))
    chosen_split = Split(
        split or default_kind(corpus), _parse_numbers(train_repetitions), _parse_numbers(test_repetitions), seed, pooled
    )
    overrides = window.overrides(signal, target_flags)
    with training_progress() as progress:
        has_targets = bool(data_config.targets)
        candidates = [
            parse_candidate(spec, overrides, preset, origin, pretrain, has_targets=has_targets)
            for spec in models or [default_family(has_targets)]
        ]
        study = Study(
            corpus, data_config, chosen_split, candidates, sorted({*_parse_numbers(seeds)} or {seed}), adapt, output
        )
        with open_workers(jobs, cluster, progress) as workers:
            results = study.run(workers)
    report = report_of(study, results) | {"command": shlex.join(["myorelay", *sys.argv[1:]])}
    write_report(output, report, tidy_rows(study, results))
    if as_json:
        show_json(report)
    else:
        _show_report(report, output)


def _parse_numbers(text: str | None) -> tuple[int, ...]:
    """Parse a list such as "1,3-4". None gives an empty tuple."""
    numbers: list[int] = []
    for word in text.split(",") if text else ():
        span = re.fullmatch(r"\s*([0-9]{1,4})(?:-([0-9]{1,4}))?\s*", word)
        in_span = range(int(span[1]), int(span[2] or span[1]) + 1) if span else ()
        if not in_span:
            raise MyorelayError(f"Give repetitions and seeds as numbers, such as 1,3-4, not {text!r}.")
        numbers += in_span
    return tuple(numbers)


def _show_report(report: dict[str, Any], output: Path) -> None:
    say(f"{report['data']['name']}: {report['split']['description']}")
    if report["task"] == "targets":
        columns, difference_format = {"R²": "r2", "RMS error": "rmse", "lag ms": "lag_ms"}, "{:+.3f} in R²"
    else:
        columns = {"accuracy": "accuracy", "balanced": "balanced_accuracy", "macro-F1": "macro_f1"}
        difference_format = "{:+.2f} points"
    rows = [
        (m["name"], *(m[key] for key in columns.values()), m["window_ms"], m["step_ms"]["p50"])
        for m in report["models"]
    ]
    show_table(rows, ("model", *columns, "window ms", "ms a window"))
    for warning in report["warnings"]:
        say(warning)
    for pair in report["comparisons"]:
        if pair["p_holm"] is not None:
            difference = difference_format.format(pair["mean_difference"])
            say(f"{pair['a']} against {pair['b']}: {difference}, p = {pair['p_holm']:.2g}.")
    say(f"Wrote {output / 'report.html'} and {output / 'report.json'}, with report.csv and figures beside them.")
