"""Chapter 4 of the thesis: instance, patients, state, and the one transition and cost function. Imports `basics`."""
