"""Few simulations: CLIA evolves on models of the simulator, and only its best finds are run."""
