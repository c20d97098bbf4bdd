"""From the samplers' findings to changes that name their channels."""
