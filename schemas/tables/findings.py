"""The table of findings: what each fleet's model says is going on."""

from fleetlife.schemas.tables.model import FLEET, Table, bounded, instant, number, text

FINDINGS = Table(
    "findings",
    "One thing that the data clearly show of a fleet, or of one of its modes.",
    (
        FLEET,
        text("mode", "The failure mode; NULL for all modes together."),
        text(
            "code",
            "wear_out, early_failures, repeat_failures, trend, rate_change, seasonal, "
            "unlike_assets, common_cause or two_populations.",
        ),
        text(
            "measure",
            "What estimate is: shape (Weibull), rate_ratio, yearly_ratio, frailty_variance, "
            "or share (of repairs, of failures or of parts, as the message says).",
        ),
        *bounded(number("estimate", "The size of the effect."), "from the fitted model"),
        instant("found_at", "When the rate changed, or the largest shock began."),
        text("attribute", "The register column by which assets differ, if any."),
        text("message", "The finding, in words. The first sentence stands alone."),
    ),
)
