"""Tables of what each order was about, and the stored inputs from which texts get their codes."""

from fleetlife.schemas.tables.model import (
    ASSET,
    FLEET,
    LINEAGE,
    Table,
    flag,
    instant,
    integer,
    number,
    text,
)

WORK_ACTIONS = ("replace", "repair", "adjust", "inspect", "service")
# The coders that guess. Their codes are marked wherever they are shown.
GUESSES = ("learned", "mined")
# It ends the mode of a component's orders that are not known to have replaced it.
OTHER_WORK = ": other work"
# In letters, as `order_codes` repeats it.
LONGEST_DESCRIPTION = 200

_COMPONENT = text("component", "The part that was worked on; NULL if nothing codes the order.")
_SYSTEM = text("system", "The component's top-level group.")
CODES = (
    _COMPONENT,
    _SYSTEM,
    text("position", "Which of several like parts, such as left rear."),
    text("action", "replace, repair, adjust, inspect or service; NULL if unknown."),
    text("symptom", "What was wrong, such as leak."),
    text("coded_by", "Where the component is from: column, dictionary, learned or mined."),
)
CODE_NAMES = tuple(column.name for column in CODES)

ORDER_CODES = Table(
    "order_codes",
    "One corrective or planned record of a fleet whose log has descriptions or components.",
    (
        *LINEAGE,
        *CODES,
        FLEET,
        ASSET,
        instant("started_at", "When it began."),
        text("kind", "corrective or planned."),
        text("mode", "The mode under which it is analysed."),
        text("description", f"Its text, up to {LONGEST_DESCRIPTION} letters."),
        flag("is_counted", "Whether it began under observation, and continues no other order."),
        number("down_hours", "Its share of its outage's downtime. The records share equally.", "h"),
        number("cost", "Its cost, if it is counted, as in work_orders.", "currency"),
    ),
    keeps_history=False,
)

COMPONENT_SUMMARY = Table(
    "component_summary",
    "One component of one fleet, or the fleet's uncoded orders. Hours and costs add up to the "
    "fleet's.",
    (
        FLEET,
        _SYSTEM,
        _COMPONENT,
        integer("orders", "Its corrective and planned orders under observation."),
        integer("replacements", "Those whose action is replace."),
        number("down_hours", "The downtime of its failures.", "h"),
        number("cost", "What its orders cost; NULL if none says.", "currency"),
        integer("guessed_orders", "The orders whose component was learned or mined."),
        text("coded_by", "The least sure coder that gave it an order."),
    ),
)

COMPONENT_FORECASTS = Table(
    "component_forecasts",
    'One component of a fleet with analyse_by = "component", over the horizon nearest to a year. '
    "The means add up to the fleet's forecast of cost.",
    (
        FLEET,
        _COMPONENT,
        integer("horizon_days", "How far ahead.", "days"),
        number("mean", "The expected cost.", "currency"),
        *(number(f"p{n}", f"Its {n}th percentile.", "currency") for n in (10, 50, 90)),
    ),
)

TEXT_CODES = Table(
    "text_codes",
    "One distinct description, action or component as the log writes it, and what it says.",
    (
        text("text", "The text."),
        *CODES,
        text("phrase", "The phrase of the dictionary or the vocabulary that gave its component."),
        text("own_system", "The system, where the text is a cell of the column `component`."),
    ),
)

VOCABULARY = Table(
    "vocabulary",
    "One entry of what was mined from the descriptions. It stands until `run --retrain`.",
    (
        text("phrase", "A phrase, a word, or a language's code."),
        text(
            "field", "component, whole (a word that names a system), filler, spelling or language."
        ),
        text("value", "Its component, its usual spelling, or the language's rank from 0."),
        _SYSTEM,
    ),
)

CODERS = Table(
    "coders",
    "One source of the codes that descriptions get.",
    (
        text("coder", "dictionary, learned or mined."),
        instant("made_at", "When it was trained, or when the dictionary last changed."),
        integer("orders", "The orders that the log had to train it on."),
        integer("components", "The components that it can give."),
        number("accuracy", "The share of the classifier's answers right in cross-validation."),
        number("answered_share", "The share of the orders that it answered then."),
        number("margin", "The lead over the next component that an answer must have."),
        text("digest", "A hash of what the stored codes of texts rest on."),
    ),
)

CLASSIFIER_WEIGHTS = Table(
    "classifier_weights",
    "One weight of the classifier.",
    (
        text("feature", "A word, two words, or after # some letters of a word."),
        text("component", "Its class; empty for all that are too rare to learn."),
        number("weight", "What the feature adds to the score of that class."),
    ),
)
