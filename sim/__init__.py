"""The simulated air, its RF flaws, and two ways in: a back end and emulated IIO servers."""
