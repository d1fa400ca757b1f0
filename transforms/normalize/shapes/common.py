"""Steps that several shapes share."""

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import KINDS, NO, YES, Vocabulary, simplify
from fleetlife.transforms.normalize.candidates import Candidates, RowWarning, text_of
from fleetlife.transforms.normalize.evidence import Match
from fleetlife.transforms.normalize.names import life_unit_in
from fleetlife.transforms.normalize.profiles import NUMBER
from fleetlife.transforms.normalize.values.text import meanings_of


def time_is_age(match: Match) -> bool:
    """False if the column taken for `time` holds no plain numbers, or the file has dates."""
    time, evidence = match.column("time"), match.evidence
    return time is None or (not evidence.has_dates and evidence.mostly(time, NUMBER))


def classify_kinds(candidates: Candidates, source: Source) -> None:
    """Read `kind` as corrective, planned or ignored. An unknown word is corrective, and warns."""
    listed = {kind: getattr(source, kind) for kind in KINDS}
    kinds = meanings_of(candidates.rows["kind_text"].fill_null(""), KINDS, listed)
    candidates.set(kind=kinds.fill_null("corrective"), kind_is_known=kinds.is_not_null())
    message = (
        'The kind "{}" is not a known word, so it counts as corrective. '
        "List it under `corrective`, `planned` or `ignored`."
    )
    unknown = text_of("kind").is_not_null() & ~pl.col("kind_is_known")
    candidates.warnings.append(
        RowWarning("unknown_kind", unknown, pl.format(message, text_of("kind")), grouped=True)
    )


def fill_count_and_unit(candidates: Candidates, source: Source) -> None:
    """Default `count` to 1, and take `unit` from the settings or else the header of `time`."""
    if "count" not in candidates.mapping.origins:
        candidates.set(count=pl.lit(1, pl.Int64))
    unit = life_unit_in(source.time_unit or candidates.mapping.header_of("time"))
    candidates.set(unit=pl.lit(source.life_unit or unit, pl.String))


def read_statuses(candidates: Candidates, usual: Vocabulary, source: Source) -> None:
    """Read `status`. The first two meanings in `usual` are those of a failure and a survivor."""
    # Numbers saved by a spreadsheet or by pandas may have become 1.0 and 0.0.
    words = candidates.rows["status_text"].str.replace(r"^(\d)[.,]0+$", "${1}")
    failed, survived, *_ = usual
    if source.failed or source.censored:
        # Once the settings say what 0 means, the usual meaning of 1 cannot be trusted either.
        usual = {meaning: known - YES - NO for meaning, known in usual.items()}
    else:
        _refuse_ambiguous_codes(words, candidates.mapping.header_of("status"))
    listed = {failed: source.failed, survived: source.censored}
    candidates.set(status=meanings_of(words, usual, listed))


def _refuse_ambiguous_codes(words: pl.Series, header: str) -> None:
    codes = {simplify(word) for word in words.drop_nulls().unique()}
    counts_survivors = any(stem in header.lower() for stem in ("censor", "suspen", "surviv"))
    if (counts_survivors and codes & (YES | NO)) or codes & {"2", "-1"}:
        raise InputError(
            f'the column "{header}" holds {", ".join(sorted(codes)[:5])}, which could mark either '
            'failures or survivors. Say which for this source, as failed = ["0"] and '
            'censored = ["1"].'
        )
