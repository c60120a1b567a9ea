"""The remedies for raw data. Each warns, with a count, when it changes anything."""

from mortlib.prepare import oldages, steps, years, zeros

# ``mortlib.prepare`` is the function, not this package. Python runs ``import mortlib.prepare.zeros
# as z`` by looking up ``zeros`` on it, so the function carries the modules as attributes.
vars(steps.prepare).update(oldages=oldages, steps=steps, years=years, zeros=zeros)
