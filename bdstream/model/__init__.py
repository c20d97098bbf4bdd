"""The mathematics: rank test, evidence, noise, prior, samplers. Arrays in, arrays out."""
