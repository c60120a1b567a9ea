"""The answer that opens the replication's page."""

from mortlib.compendium import checking

chapter, run = checking()
lead = run.error.sel(sex="male", population=run.OUTSIDE_JAPAN, year=run.end)
beyond = run.beyond_limits(run.real, **run.WITH_LIMITS)
crossed = (beyond.above.sel(sex="male") > 0).any("year")

chapter.glue(male_range=run.span(lead), male_crossed=int(crossed.sum()))
chapter.answer(
    "**The paper's main finding holds: men outlived the forecasts.** The Lee-Carter method carries "
    "on the past fall in death rates. Used in 1989, it would have put men's life expectancy in "
    f"2010 too low by {run.span(lead)} years in six of the G7, a group of seven large, rich "
    "countries. Japan is the exception. The paper also says that both sexes together stayed within "
    "the forecasts' limits of uncertainty. That depends on which of its two ways of fitting the "
    "model is meant: it fails with one, mainly in Italy and the United Kingdom, and holds almost "
    "without exception with the other."
)
