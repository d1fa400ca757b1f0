"""How a question is answered: by its number, or by the TOML of one of its answers."""

import glob
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from fleetlife.schemas.questions import Ambiguity, Answer, Offer, patched
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.settings_file import toml_comment, toml_keys, toml_value
from fleetlife.schemas.sources import path_from
from fleetlife.transforms.questions.trials import LoadedFile


def offer_for(ambiguity: Ambiguity, files: Sequence[LoadedFile]) -> Offer:
    """What `fleetlife answer` needs of a question that these files of one source share."""
    source = files[0].source_name if files else None
    return Offer(ambiguity=ambiguity, source=source, files=tuple(each.file for each in files))


def numbered(rows: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """Rows of `questions` in the order of their `number`: by the failures that wait on each."""
    failures = pl.col("fleet").replace_strict(fleets["fleet"], fleets["failures"], default=None)
    waiting = failures.fill_null(fleets["failures"].sum() * pl.col("fleet").is_null())
    question = pl.struct("message", "setting")
    first_row = pl.col("number").min().over(question)
    return (
        rows.with_columns(number=pl.int_range(pl.len()))
        .sort(-waiting.sum().over(question), first_row, maintain_order=True)
        .with_columns(number=question.rle_id().cast(pl.Int64) + 1)
    )


def setting_for(ambiguity: Ambiguity, files: Sequence[LoadedFile], settings: Settings) -> str:
    """Each answer under a comment that names it. All but the one taken are commented out."""
    lines = []
    for position, answer in enumerate(ambiguity.answers):
        keys = [
            *_settings_lines(answer, ambiguity.fleet, settings, is_top=True),
            *_source_lines(answer, files, settings),
            *_settings_lines(answer, ambiguity.fleet, settings, is_top=False),
        ]
        if position:
            lines += [
                toml_comment(f"Or, to read as {answer.meaning}:"),
                *(f"# {key}" for key in keys),
            ]
        else:
            lines += [toml_comment(f"To read as {answer.meaning}, as now:"), *keys]
    return "\n".join(lines) + "\n"


def _settings_lines(
    answer: Answer, fleet: str | None, settings: Settings, *, is_top: bool
) -> Iterator[str]:
    if not answer.settings or is_top != (fleet is None):
        return
    if fleet is None:
        yield toml_comment("At the top of the settings, above every [section]:")
    else:
        header = f"[fleet.{toml_value(fleet)}]"
        yield toml_comment(f"Under {header}:") if fleet in settings.fleet else header
    yield from toml_keys(answer.settings)


def _source_lines(answer: Answer, files: Sequence[LoadedFile], settings: Settings) -> Iterator[str]:
    if not answer.source or not files:
        return
    given = files[0].source.model_dump(mode="json", exclude_unset=True)
    if files[0].source.database:
        # The section is not repeated, since its address may be a secret.
        which = f"the [[source]] that queries {toml_value(files[0].source_name)}"
        yield toml_comment(f"In {which}, in place of any keys of the same names:")
        changed = {key: given[key] for key in given.keys() & answer.source.keys() - {"columns"}}
        yield from toml_keys(patched(changed, answer.source))
        return
    if files[0].source_name not in settings.named_sources:
        yield toml_comment("If the file has a [[source]] by now, add the keys to that one.")
        for path in source_paths([Path(each.file) for each in files], settings.folder):
            # By its name, the settings notice a second answer pasted as a section of its own.
            own = {"path": path, "name": Path(path).name}
            yield from ("[[source]]", *toml_keys(own | patched(given, answer.source) | own))
        return
    which = f"the [[source]] with path = {toml_value(given['path'])}"
    if given.keys() & answer.source.keys():
        # TOML lets no key be set twice, and the user may have written this one in any style.
        yield toml_comment(f"In place of {which}:")
        yield from ("[[source]]", *toml_keys(patched(given, answer.source)))
    else:
        yield toml_comment(f"In {which}, below that line:")
        yield from toml_keys(answer.source)


def source_paths(files: Sequence[Path], folder: Path) -> list[str]:
    """The `path` of like files, for settings in `folder`: one pattern, if it names just these.

    Only within a source is a record that two exports share counted once.
    """
    paths = [path_from(folder, path) for path in sorted(files)]
    start = glob.escape(os.path.commonprefix(paths).rstrip("0123456789-"))  # noqa: RUF071
    following = sorted({path[len(start) :][:1] for path in paths})
    for pattern in (start, f"{start}[{''.join(following)}]") if paths[1:] else ():
        pattern += f"*{files[0].suffix}"
        matched = glob.glob(pattern, root_dir=folder)  # noqa: PTH207
        if {Path(each).as_posix() for each in matched} == set(paths):
            return [pattern]
    return paths
