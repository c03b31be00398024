"""log Z, once the posterior has been sampled.

A *trial* is a stage of one method, whose chains hand back figures in place of draws. Which trials are run,
and for how long, follows from those figures and from nominal work, so the seed fixes the result.
"""
