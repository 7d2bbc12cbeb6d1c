"""Design-phase studies: what a dodge costs, and which engine can fly it."""
