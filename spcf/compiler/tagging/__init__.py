"""The variant of the code that tests many edits in one run. `spcf.seam.run` says what it computes."""
