"""The one engine under ``clean``, long files and the stream.

From the inside out:

- ``stage``: what a stage declares and what it is given. ``frames`` and ``drift`` serve the stages.
- ``chain``: runs the stages in order on one unbroken segment, and ``artifacts`` holds their result.
- ``block``: cuts a block of samples into such segments, at joins, gaps and BAD annotations.
  ``dropouts`` finds the samples that are no EEG, and ``bridging`` hides them from the stages.
- ``recording`` and ``stream``: push a whole signal, or chunks as they come, through ``block``.
- ``estimator``: the public methods. ``context`` compares their input with the fit, ``excerpt``
  prepares the data of a fit, and ``log`` tells what was removed.
"""
