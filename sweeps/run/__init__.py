"""From a study to a folder: what is missing, batches, the loop, progress and signals."""
