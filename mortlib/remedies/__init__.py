"""Documented remedies for raw data. Each one warns, with a count, when it changes anything.

Empty old ages have several, because their users need different things. ``oldages`` gives all
years one set of ages, as a fit needs. ``openage`` closes each life table on its own and smooths
nothing, to show the data as they are. ``sparse`` keeps the ages and lets no year affect another,
as a back-test needs.
"""
