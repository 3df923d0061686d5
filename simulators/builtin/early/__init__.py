"""Early-phase trials: dose finding, baskets and dose ranging."""
